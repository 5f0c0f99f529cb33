"""``epirisk demo``: fit a simulated outbreak, and compare the estimate with the truth."""

from pathlib import Path
from typing import Annotated

import typer

from epirisk.cli._fit_text import describe
from epirisk.cli._output import Json, Seed, Threads, progress_bar, report

_NOTICE = "The data is simulated: this is an invented outbreak with a known beta, not real cases."


def command(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")] = Path(
        "epirisk-demo"
    ),
    seed: Seed = 0,
    threads: Threads = None,
    as_json: Json = False,
) -> None:
    """Simulate an outbreak in all of Tokyo, and recover its beta.

    It works offline, and the data is simulated.
    """
    from dataclasses import replace

    import epirisk as er
    from epirisk._files import check_folder, write_files
    from epirisk.inference import _demo
    from epirisk.plots import _folder
    from epirisk.plots._fit import plot_fit

    check_folder(out)
    with progress_bar("Simulating and fitting") as progress:
        city = er.Metropolis.tokyo(rng=seed)
        truth = _demo.outbreak(city, seed, threads)
        cases, commuting = truth["cases"], truth["commuting"]
        fit = er.fit(cases, city, commuting=commuting, rng=seed, threads=threads, progress=progress)
    fit = replace(fit, _notes=(_NOTICE,))
    missed = _demo.beta_error(*(x.to_numpy() for x in (fit.table["beta"], truth["beta"], cases)))
    title = f"Simulated data: an invented outbreak among Tokyo's {city.size:,} people"
    _folder.write_fit(fit, out, plot_fit(fit, truth, title))
    write_files(out, {"simulated.csv": _folder.csv(truth)})
    lines = [
        _NOTICE,
        *describe(fit),
        f"Beta's 7-day mean is within {missed:.1%} of the truth, on average.",
        f"Truth against estimate: {out / 'fit.png'}",
    ]
    report(fit._summary() | {"simulated": True, "beta_error": missed}, "\n".join(lines), as_json)
