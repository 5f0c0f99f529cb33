"""``epirisk fit``: infer transmission and unseen infections from a file of cases."""

from pathlib import Path
from typing import Annotated

from epirisk.cli._fit_options import FitOptions
from epirisk.cli._fit_text import describe
from epirisk.cli._options import grouped, option
from epirisk.cli._output import Json, progress_bar, report
from epirisk.cli._series import SeriesFile


@grouped
def command(
    source: SeriesFile,
    options: FitOptions,
    out: Annotated[Path, option("DIR", "The folder for the results.")],
    checkpoint: Annotated[
        Path | None, option("FILE", "Keep the work so far here; the same command carries on.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Infer daily transmission and unseen infections from case counts."""
    import epirisk as er
    from epirisk._files import check_folder

    check_folder(out)
    cases, city, keywords = options.arguments(source)
    with progress_bar("Fitting") as progress:
        fit = er.fit(cases, city, progress=progress, checkpoint=checkpoint, **keywords)
    fit.save(out)
    lines = [*describe(fit), f"Saved in {out}: fit.csv, fit.png, report.html, summary.json"]
    report(fit._summary(), "\n".join(lines), as_json)
