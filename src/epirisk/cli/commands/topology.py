"""``epirisk topology``: which shortcut probabilities fit best, if the data can say."""

from pathlib import Path
from typing import Annotated

import typer

from epirisk.cli._cluster import Scheduler, executor_at
from epirisk.cli._fit_options import FitOptions
from epirisk.cli._options import grouped, number_list, option
from epirisk.cli._output import Json, progress_bar, report
from epirisk.cli._series import SeriesFile


@grouped
def command(
    source: SeriesFile,
    options: FitOptions,
    residence: Annotated[
        str, typer.Option(metavar="P,P", help="To try at home.")
    ] = "0.005,0.05,0.2",
    work: Annotated[str, typer.Option(metavar="P,P", help="To try at work.")] = "0.01,0.1,0.4",
    replicates: Annotated[int, typer.Option(metavar="N", help="Fits of each pair.")] = 3,
    scheduler: Scheduler = None,
    out: Annotated[Path | None, option("DIR", "Write topology.csv and topology.png here.")] = None,
    as_json: Json = False,
) -> None:
    """Rank shortcut probabilities by how well they fit."""
    import epirisk as er
    from epirisk._files import check_folder, write_files
    from epirisk.plots import _folder, _style

    folder = out and check_folder(out)
    cases, city, keywords = options.arguments(source)
    keywords["residence_shortcuts"] = number_list("--residence", residence)
    keywords["work_shortcuts"] = number_list("--work", work)
    with executor_at(scheduler) as executor, progress_bar("Fitting") as progress:
        search = er.search_topology(
            cases, city, replicates=replicates, executor=executor, progress=progress, **keywords
        )
    if folder:
        files = {
            "topology.csv": _folder.csv(search.table),
            "topology.png": _style.png(search.plot()),
        }
        write_files(folder, files)
    pairs = search.table.reset_index()
    text = pairs.to_string(index=False, float_format="{:.3g}".format)
    facts = {
        "seed": search.seed,
        "pairs": pairs.to_dict("records"),
        "conclusion": search.conclusion,
    }
    report(facts, f"{text}\n{search.conclusion}", as_json)
