"""``epirisk scenario``: what a policy would change."""

from typing import Annotated

from epirisk._errors import InputError
from epirisk.cli._options import numbers, option
from epirisk.cli._output import Json, Threads, report
from epirisk.cli._saved import Hold, Out, OwnSeed, Samples, Saved, future, results_folder


def command(
    saved: Saved,
    commuting: Annotated[float | None, option("FACTOR", "Multiply the commuting ratio.")] = None,
    transmission: Annotated[float | None, option("FACTOR", "Multiply beta.")] = None,
    detection: Annotated[
        float | None, option("FACTOR", "Multiply the rate at which the asymptomatic are found.")
    ] = None,
    rate: Annotated[
        list[str] | None, option("FLOW=RATE", "Set any rate, as in 'I->H=1.5'. Repeatable.")
    ] = None,
    vaccinate: Annotated[float | None, option("N", "Make this many immune a day.")] = None,
    start: Annotated[
        str | None, option("DATE", "Branch from this date; by default the day after the fit.")
    ] = None,
    days: Annotated[int | None, option("N", "By default to the fit's end, or 28 from it.")] = None,
    hold: Hold = False,
    samples: Samples = 200,
    seed: OwnSeed = None,
    threads: Threads = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Estimate the cases that a policy would avert.

    The results hold under the model's assumptions.
    """
    import epirisk as er
    from epirisk import interventions as policy
    from epirisk._files import write_files
    from epirisk.inference._scenario import CAVEAT
    from epirisk.plots import _folder, _report, _style

    given = (
        (policy.Commuting, commuting),
        (policy.Transmission, transmission),
        (lambda factor: policy.Rate("A->H", factor=factor), detection),
        (policy.Vaccination, vaccinate),
    )
    changes: list[policy.Intervention] = [make(value) for make, value in given if value is not None]
    changes += [policy.Rate(flow, rate=value) for flow, value in numbers("--rate", rate).items()]
    if not changes:
        raise InputError("give --commuting, --transmission, --detection, --rate or --vaccinate")
    fit, folder = er.load(saved), results_folder(saved, out)
    first = int(start) if start and start.isdecimal() and len(start) < 8 else start
    scenario = fit.scenario(
        changes, start=first, days=days, samples=samples, rng=seed, threads=threads, **future(hold)
    )
    files = {
        "scenario.csv": _folder.csv(scenario.table),
        "scenario.html": _report.page(fit, _style.png(fit.plot()), scenario=scenario).encode(),
        "scenario.png": _style.png(scenario.plot()),
    }
    write_files(folder, files)
    facts = {
        "seed": scenario.seed,
        "interventions": list(map(str, changes)),
        "cases_averted": scenario.cases_averted._asdict(),
        "infections_averted": scenario.infections_averted._asdict(),
        "caveat": CAVEAT,
        "warnings": fit.warnings,
    }
    lines = [str(scenario), *(f"Of the fit: {warning}" for warning in fit.warnings)]
    report(facts, "\n".join([*lines, f"Saved in {folder}: {', '.join(files)}"]), as_json)
