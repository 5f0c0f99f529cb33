"""``epirisk backtest``: how good forecasts from past dates would have been."""

from pathlib import Path
from typing import Annotated

import typer

from epirisk.cli._cluster import Scheduler, executor_at
from epirisk.cli._fit_options import FitOptions
from epirisk.cli._options import grouped, number_list, option
from epirisk.cli._output import Json, progress_bar, report
from epirisk.cli._saved import Samples
from epirisk.cli._series import SeriesFile


@grouped
def command(
    source: SeriesFile,
    options: FitOptions,
    first_origin: Annotated[str, option("DATE", "The last day that the first forecast sees.")],
    origins: Annotated[int, option("N", "How many forecasts to make, a week apart.")],
    horizons: Annotated[str, typer.Option(metavar="N,N", help="The days ahead.")] = "7,14",
    samples: Samples = 500,
    scheduler: Scheduler = None,
    out: Annotated[Path | None, option("DIR", "Write backtest.csv here.")] = None,
    as_json: Json = False,
) -> None:
    """Score forecasts from past dates against what followed."""
    import pandas as pd

    import epirisk as er
    from epirisk import _checks
    from epirisk._files import check_folder, write_files
    from epirisk.data._dates import one_date
    from epirisk.plots import _folder

    folder = out and check_folder(out)
    cases, city, keywords = options.arguments(source)
    count = _checks.integer("--origins", origins, 1, 3000)
    first = one_date("--first-origin", first_origin)
    keywords["origins"] = pd.date_range(first, periods=count, freq="7D")
    keywords["horizons"] = number_list("--horizons", horizons)
    with executor_at(scheduler) as executor, progress_bar("Forecasting") as progress:
        test = er.backtest(
            cases, city, samples=samples, executor=executor, progress=progress, **keywords
        )
    if folder:
        write_files(folder, {"backtest.csv": _folder.csv(test.table, index=False)})
    scores = test.summary.reset_index()
    text = scores.to_string(index=False, float_format="{:,.2f}".format)
    text += "\nScores are weighted interval scores: a relative score below 1 beats the baseline."
    report({"seed": test.seed, "horizons": scores.to_dict("records")}, text, as_json)
