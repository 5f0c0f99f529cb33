"""``epirisk fit``: infer transmission and unseen infections from a file of cases."""

import sys
from pathlib import Path
from typing import Annotated

import epirisk as er
from epirisk.cli._fit_options import FitOptions
from epirisk.cli._fit_output import FIT_FILES, FORECAST_FILES, SCENARIO_FILES, TRUTH_FILE, describe
from epirisk.cli._folder import Results
from epirisk.cli._options import grouped, option
from epirisk.cli._output import Json, progress_bar
from epirisk.cli._population_options import PopulationOptions
from epirisk.cli._series_options import SeriesFile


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

    read = [file.file, options.model, *people.mixing_files]
    results = Results(out, FIT_FILES, read, [*FORECAST_FILES, *SCENARIO_FILES, TRUTH_FILE])
    city = people.build_population(options.seed)
    cases, keywords = options.counts(file), options.keywords(file)
    try:
        with progress_bar("Fitting") as progress:
            fit = er.fit(cases, city, progress=progress, checkpoint=checkpoint, **keywords)
    except KeyboardInterrupt:
        if checkpoint is not None and checkpoint.exists():
            print(f"Stopped. The same command carries on from {checkpoint}.", file=sys.stderr)
        raise
    summary = fit_summary(fitted := record_of(fit))
    results.deliver(lambda: fit_files(fitted), summary, describe(fitted, summary), as_json)
