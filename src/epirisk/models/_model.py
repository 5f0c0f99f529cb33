"""A disease as plain, immutable data."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from epirisk import _checks, plots
from epirisk._checks import label, labels
from epirisk._errors import InputError
from epirisk._files import StrPath
from epirisk._frozen import FrozenMap
from epirisk.models._age_bands import age_bands
from epirisk.models._flows import Infection, Transition, by_name
from epirisk.models._model_file import read_model
from epirisk.models._stays import Stay, stay

MAX_STATES = 250
MAX_FLOWS = 1000

Flow = TypeVar("Flow", Infection, Transition)


def _flows(what: str, values: object, kind: type[Flow]) -> tuple[Flow, ...]:
    many = _checks.several(values)
    return tuple(_checks.instance(f"each of {what}", value, kind) for value in many)


@dataclass(frozen=True, init=False)
class Model:
    """States, and the flows between them. The same model runs on every engine.

    Args:
        states: Up to 250 names. In a simulation, everyone not placed elsewhere starts in the first.
        infections: Flows caused by contact.
        transitions: Flows that happen by themselves. With the infections, up to 1,000.
        stays: For any state, how long people stay in it: a frozen SciPy distribution, a table
            from days to shares, or a fixed number of days. The rates of the transitions out of
            that state then only share out those who leave. Lattices and equations cannot do this.
        observed: Names of the flows that are reported as cases.
        name: A title for summaries and figures.
        dispersion: k, for superspreading, at least 0.001. Cases differ in infectiousness so that,
            among people who mix well, their offspring have the variance R + R²/k.
        ages: A pyramid, from ranges of ages to people. Rates by age are averaged by it where a
            population has wider groups, or none. Without it, such a population is refused.
    """

    states: tuple[str, ...]
    infections: tuple[Infection, ...]
    transitions: tuple[Transition, ...]
    stays: Mapping[str, Stay]
    observed: tuple[str, ...]
    name: str
    dispersion: float | None = None
    ages: Mapping[str, float] | None = None

    def __init__(
        self,
        states: Iterable[str],
        *,
        infections: Iterable[Infection] = (),
        transitions: Iterable[Transition] = (),
        stays: Mapping[str, Any] | None = None,
        observed: str | Iterable[str] = (),
        name: str = "model",
        dispersion: float | None = None,
        ages: Mapping[str, float] | None = None,
    ) -> None:
        if dispersion is not None:
            dispersion = _checks.number("dispersion", dispersion, 1e-3, 1e9)
        if ages is not None and not (
            hasattr(ages, "items") and age_bands(ages := by_name("ages", ages))
        ):
            raise InputError("ages must map ranges of ages to people, as in {'0-64': 8, '65+': 2}")
        vars(self).update(
            states=labels("states", states),
            infections=_flows("infections", infections, Infection),
            transitions=_flows("transitions", transitions, Transition),
            observed=labels("observed", observed),
            name=label("name", name),
            dispersion=dispersion,
            ages=ages,
        )
        _checks.integer("the number of states", len(self.states), 2, MAX_STATES)
        _checks.integer("the number of flows", len(self.flows), 1, MAX_FLOWS)
        labels("the flows (tell them apart with name=)", self.flows)
        for flow in all_flows(self):
            used = [flow.source, flow.target]
            if isinstance(flow, Infection):
                used += [*flow.by, *(flow.among or ())]
            for state in used:
                if state not in self.states:
                    _checks.choice(f"each state in {flow.name}", state, self.states)
        for reported in self.observed:
            _checks.choice("observed", reported, self.flows)
        if not isinstance(stays, Mapping | None):
            raise InputError("stays must map states to how long people stay in them")
        for state in stays or {}:
            _checks.choice("each state in stays", state, self.states)
            if not any(flow.source == state and flow.rate for flow in self.transitions):
                raise InputError(f"{state!r} has a stay, but no transition with a rate leaves it")
        lengths = {state: stay(state, value) for state, value in (stays or {}).items()}
        vars(self).update(stays=FrozenMap(lengths))

    @classmethod
    def from_toml(cls, path: StrPath) -> "Model":
        """Read a model from a TOML file, whose keys are the arguments of the classes."""
        return read_model(cls, path)

    @property
    def flows(self) -> tuple[str, ...]:
        """The names of the infections, then of the transitions."""
        return tuple(flow.name for flow in all_flows(self))

    def with_stays(self, stays: Mapping[str, Any]) -> "Model":
        """Return a copy with new stays in the named states, as in ``{"E": stats.gamma(4)}``."""
        return replace(self, stays={**self.stays, **stays} if isinstance(stays, Mapping) else stays)

    def with_dispersion(self, dispersion: float | None) -> "Model":
        """Return a copy with superspreading of this dispersion k, or with None without any."""
        return replace(self, dispersion=dispersion)

    def plot(self, *, ax: "plots.Ax" = None) -> "plots.Figure":
        """Draw the states, up to 40, and the flows between them. Infectious states are shaded."""
        _checks.integer("the number of states to draw", len(self.states), 1, 40)

        def label(flow: Infection | Transition) -> str:
            if isinstance(flow, Infection):
                infectors = [state for state, weight in flow.by.items() if weight]
                return "by " + (
                    ", ".join(infectors) if len(infectors) < 4 else f"{len(infectors)} states"
                )
            if isinstance(flow.rate, Mapping):
                return "by group"
            if flow.source not in self.stays:
                return f"{flow.rate:.3g}"
            # With a stay, the rates only share out those who leave.
            rates = [one.rate for one in self.transitions if one.source == flow.source]
            total = sum(rate for rate in rates if not isinstance(rate, Mapping))
            return "stay" + (f", {flow.rate / total:.0%}" if len(rates) > 1 and total else "")

        arrows = [
            (flow.source, flow.target, label(flow), isinstance(flow, Infection))
            for flow in all_flows(self)
        ]
        infectious = {
            state for flow in self.infections for state, weight in flow.by.items() if weight
        }
        return plots.plot_diagram(self.states, infectious, arrows, self.name, ax)

    def __hash__(self) -> int:
        """It is the key of many caches, so this leaves the slow parts to ``==``."""
        return hash((self.name, self.states, *(flow.rate for flow in self.transitions)))

    def with_rates(self, rates: Mapping[str, float | Mapping[str, float]]) -> "Model":
        """Return a copy with new rates for the named transitions, as in ``{"A->H": 0.1}``."""
        if not isinstance(rates, Mapping):
            raise InputError("rates must map the names of transitions to their new rates")
        for name in rates:
            adjustable(self, "each name in rates", name)
        changed = [replace(flow, rate=rates.get(flow.name, flow.rate)) for flow in self.transitions]
        return replace(self, transitions=tuple(changed))


def all_flows(model: Model) -> tuple[Infection | Transition, ...]:
    return (*model.infections, *model.transitions)


def by_group(model: Model) -> bool:
    """Say whether any rate is given by group."""
    return any(isinstance(flow.rate, Mapping) for flow in model.transitions)


def adjustable(model: Model, what: str, name: object) -> int:
    """Return the number of a transition whose rate makes a difference."""
    names = [flow.name for flow in model.transitions]
    number = names.index(_checks.choice(what, name, names))
    source = model.transitions[number].source
    if source in model.stays and sum(flow.source == source for flow in model.transitions) == 1:
        raise InputError(f"the rate of {name} has no effect, as {source!r} has a stay")
    return number


def chosen_flows(model: Model, flows: object, states: object = None) -> list[str]:
    """Check a picture's ``flows=``, which excludes ``states=``."""
    if flows is False or flows is None:
        return []
    if states is not None:
        raise InputError("give either states or flows, but not both")
    names = model.flows if flows is True else _checks.several(flows)
    return [_checks.choice("flows", name, model.flows) for name in names]
