"""The options of commands that start from a saved fit."""

from pathlib import Path
from typing import Annotated, Any

import typer

from epirisk.cli._options import option

Saved = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a saved fit.")]
Out = Annotated[Path | None, option("DIR", "The folder for the results; by default the fit's.")]
Samples = Annotated[int, typer.Option(metavar="N", help="The number of simulated runs.")]
Hold = Annotated[
    bool,
    typer.Option("--hold-beta", help="After the fit, keep beta as it is: no walk, no damping."),
]
OwnSeed = Annotated[int | None, option("N", "Seed of the random numbers; by default the fit's.")]


def future(hold: bool) -> dict[str, Any]:
    return {"volatility": 0, "damping": False} if hold else {}


def results_folder(saved: Path, out: Path | None) -> Path:
    from epirisk._files import check_folder

    return check_folder(out or (saved.parent if saved.is_file() else saved))
