"""The options that choose a city."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from epirisk._errors import InputError

if TYPE_CHECKING:
    from epirisk.populations._metropolis import Metropolis

City = Annotated[
    str | None, typer.Option(metavar="tokyo|FILE", help="The Tokyo preset, or a TOML city file.")
]
Population = Annotated[
    int | None,
    typer.Option(metavar="N", help="In place of --city: one region, of which a fifth commute."),
]
Scale = Annotated[
    float | None, typer.Option(metavar="S", help="Simulated people for each real one.")
]
Commuters = Annotated[
    str | None,
    typer.Option(metavar="regular|redrawn", help="A fixed pool (the default), or a daily draw."),
]


def make_city(
    city: str | None, population: int | None, scale: float | None, commuters: str | None, seed: int
) -> "Metropolis":
    """Return the city that the options describe. A city file's own seed comes before ``seed``."""
    from epirisk import _checks
    from epirisk.populations._metropolis import Metropolis, Region
    from epirisk.populations._toml import read_city

    given = {"scale": scale, "commuters": commuters}
    options: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    seed = _checks.integer("--seed", seed, 0, 2**64 - 1)
    if population is not None and city is None:
        people = _checks.integer("--population", population, 1, 10**15)
        return Metropolis([Region("city", people, people // 5)], rng=seed, **options)
    if city is None or population is not None:
        raise InputError("give one of --city tokyo, --city CITY.toml and --population N")
    if city.lower() == "tokyo":
        return Metropolis.tokyo(rng=seed, **options)
    return read_city(city, options, seed)
