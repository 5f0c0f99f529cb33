"""``epirisk fit``: infer transmission and unseen infections from a file of cases."""

from pathlib import Path
from typing import Annotated

import epirisk as er
from epirisk.cli._fit_options import FitOptions
from epirisk.cli._fit_output import (
    FIT_FILES,
    FORECAST_FILES,
    POSTERIOR_FILES,
    SCENARIO_FILES,
    TRUTH_FILE,
    describe,
    resumable,
)
from epirisk.cli._folder import Results
from epirisk.cli._options import grouped, option
from epirisk.cli._output import Json, progress_bar
from epirisk.cli._population_options import PopulationOptions
from epirisk.cli._series_options import SeriesFile
from epirisk.cli._study_file import StudyFile


@grouped
def command(
    options: FitOptions,
    people: PopulationOptions,
    file: SeriesFile,
    out: Annotated[Path, option("DIR", "The folder for the results.")],
    checkpoint: Annotated[
        Path | None, option("FILE", "Keep the work so far here; the same command carries on.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Infer daily transmission and unseen infections from case counts.

    Most files need only:

    \b
        epirisk fit cases.csv --cases COLUMN --population 200000 --out DIR
    """
    from epirisk.reports import fit_files, fit_summary
    from epirisk.results import record_of

    study = StudyFile(options.model)
    read = [file.file, options.model, *study.files, *people.mixing_files]
    outdated = [*POSTERIOR_FILES, *FORECAST_FILES, *SCENARIO_FILES, TRUTH_FILE]
    results, city = Results(out, FIT_FILES, read, outdated), people.build_population(options.seed)
    cases = (not options.cases and study.streams(file)) or options.counts(file)
    keywords = options.keywords(file) | study.known
    with resumable(checkpoint), progress_bar("Fitting") as progress:
        fit = er.fit(cases, city, progress=progress, checkpoint=checkpoint, **keywords)
    summary = fit_summary(fitted := record_of(fit))
    results.deliver(lambda: fit_files(fitted), summary, describe(fitted, summary), as_json)
