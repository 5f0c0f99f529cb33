"""The options that choose a city or a ``Mixing``."""

import os
from dataclasses import dataclass, fields
from typing import Annotated, Any

import typer

import epirisk as er
from epirisk._errors import InputError
from epirisk.cli._city_options import CityOptions
from epirisk.cli._options import flag_of, given, number, numbers, option


@dataclass(frozen=True, kw_only=True)
class MixingOptions:
    """Each field is an option of the command."""

    mixing: Annotated[
        str | None, option("N|FILE", "Counts of people: a number, or a table by group and region.")
    ] = None
    country: Annotated[
        str | None, option("NAME", "In place of --mixing: a country's ages and contacts.")
    ] = None
    regions: Annotated[
        bool | None, typer.Option("--regions", help="Divide --country into its regions.")
    ] = None
    contacts: Annotated[
        list[str] | None, option("[LAYER=]FILE", "A contact matrix. Repeat for each layer.")
    ] = None
    layer_weight: Annotated[
        list[str] | None, option("LAYER=FACTOR", "Multiply one layer's contacts. Repeatable.")
    ] = None
    groups: Annotated[
        str | None, option("NAMES", "For files without labels, as in 0-19,20-64,65+.")
    ] = None
    balance: Annotated[
        bool | None,
        typer.Option(
            "--balance/--no-balance", help="Make the matrices reciprocal.", show_default=False
        ),
    ] = None
    travel: Annotated[
        str | None, option("FILE|gravity|radiation", "The commuters between regions.")
    ] = None
    coordinates: Annotated[
        str | None, option("FILE", "For gravity or radiation: each region's lat and lon.")
    ] = None

    def _layers(self) -> dict[str, str] | None:
        if not self.contacts:
            return None
        layers = {}
        for item in self.contacts:
            name, equals, path = item.partition("=")
            if not equals or os.path.exists(item):
                name, path = "contacts", item
            if name in layers:
                raise InputError("give each of several --contacts its own name, as LAYER=FILE")
            layers[name] = path
        return layers

    @property
    def mixing_files(self) -> list[str]:
        """What may be the paths of files that are read."""
        paths = self.mixing, self.travel, self.coordinates, *(self._layers() or {}).values()
        return [path for path in paths if path]

    def build_mixing(self) -> "er.Mixing":
        options: dict[str, Any] = given(
            contacts=self._layers(),
            weights=numbers("--layer-weight", self.layer_weight) or None,
            groups=self.groups and self.groups.split(","),
            balance=self.balance,
            commuting=self.travel,
            coordinates=self.coordinates,
        )
        if self.country is not None and self.mixing is None:
            return er.Mixing.of(self.country, regions=bool(self.regions), **options)
        if self.mixing is None or self.country is not None:
            raise InputError("give one of --mixing N, --mixing FILE and --country NAME")
        if self.regions:
            raise InputError("--regions applies only to --country")
        try:
            sizes: object = number(self.mixing)
        except InputError:
            sizes = self.mixing
        return er.Mixing(sizes, **options)


@dataclass(frozen=True, kw_only=True)
class PopulationOptions(MixingOptions, CityOptions):
    """Those of a city, or those of a ``Mixing``."""

    def set_for(self, group: type[MixingOptions | CityOptions]) -> list[str]:
        """Return the options of one kind of population that the user set."""
        return [one.name for one in fields(group) if getattr(self, one.name) is not None]

    def build_population(self, seed: int) -> "er.Metropolis | er.Mixing":
        of_mixing, of_city = self.set_for(MixingOptions), self.set_for(CityOptions)
        if of_mixing and of_city:
            raise InputError(f"{flag_of(of_city[0])} does not go with {flag_of(of_mixing[0])}")
        if not (of_mixing or of_city):
            raise InputError(
                "give one of --city tokyo, --city CITY.toml, --population N, --mixing N and "
                "--country NAME"
            )
        return self.build_mixing() if of_mixing else self.build(seed)
