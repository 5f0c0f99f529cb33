"""Who was infected when, where and by whom, worked out from a run's changes of state."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epirisk._checks import Counts, Mask
from epirisk.engines import MOVES, NOBODY, Changes
from epirisk.models import Model, infected_states
from epirisk.populations import Individuals, distinct

if TYPE_CHECKING:
    import networkx as nx

Rows = NDArray[np.intp]


def _begins_case(model: Model, changes: Changes) -> Mask:
    infected = infected_states(model)
    falls_ill = infected[changes["target"]] & ~infected[changes["source"]]
    return np.asarray((changes["infector"] != NOBODY) | falls_ill)


def _identity(changes: Changes, column: str = "person") -> NDArray[np.uint64]:
    """Number the people of all runs."""
    return np.asarray(changes["run"].astype(np.uint64) << np.uint64(32) | changes[column])


def times_infected(model: Model, changes: Changes, size: int) -> Counts:
    """Return the number of runs in which each person was infected."""
    cases = distinct(_identity(changes[_begins_case(model, changes)]))
    return np.bincount(cases.astype(np.uint32), minlength=size)


@dataclass(frozen=True, eq=False)
class History:
    model: Model
    people: Individuals
    steps_per_day: int
    changes: Changes  # In order of time within each run.

    @cached_property
    def _ordered(self) -> Changes:
        changes = self.changes
        return changes[np.lexsort([changes[name] for name in ("person", "day", "tick", "run")])]

    def _begun(self, changes: Changes) -> dict[str, Any]:
        return {
            "replicate": changes["run"].astype(np.int64),
            "day": changes["day"].astype(np.int64),
            "time": changes["tick"] / self.steps_per_day,
            "person": self.people.labels.index.take(changes["person"]),
        }

    def _causes(self, changes: Changes) -> "pd.Categorical[Any]":
        codes, names = pd.factorize(np.array([*self.model.flows, *MOVES], object))
        return _named(codes[changes["cause"]], names.tolist())

    def table(self) -> pd.DataFrame:
        changes = self._ordered
        states = {end: _named(changes[end], self.model.states) for end in ("source", "target")}
        return pd.DataFrame(self._begun(changes) | states | {"cause": self._causes(changes)})

    @cached_property
    def _cases(self) -> Changes:
        return self._ordered[_begins_case(self.model, self._ordered)]

    def _latest_case(self, who: NDArray[np.uint64], ticks: NDArray[np.uint32]) -> Rows:
        """Return each person's last case that began before the given tick, or -1."""
        cases = self._cases
        ranks = pd.factorize(np.concatenate([_identity(cases), who]))[0].astype(np.uint64)
        stamps = ranks << np.uint64(32) | np.concatenate([cases["tick"], ticks])
        order = np.argsort(stamps[: len(cases)], kind="stable")
        # Position 0 stands for "no earlier case at all".
        found = np.r_[-1, order][np.searchsorted(stamps[order], stamps[len(cases) :])]
        return np.where((found >= 0) & (ranks[found] == ranks[len(cases) :]), found, -1)

    @cached_property
    def _parents(self) -> Rows:
        return self._latest_case(_identity(self._cases, "infector"), self._cases["tick"])

    def _generations(self) -> Rows:
        above = np.where(self._parents < 0, np.arange(len(self._cases)), self._parents)
        depth = (self._parents >= 0).astype(np.intp)
        while depth[above].any():  # Each round doubles the distance covered.
            depth, above = depth + depth[above], above[above]
        return depth

    def _finished(self) -> Mask:
        """Whether each case is no longer infected at the end of its run."""
        changes, cases = self._ordered, self._cases
        last = changes[~pd.Index(_identity(changes)).duplicated(keep="last")]
        ill = _identity(last[infected_states(self.model)[last["target"]]])
        superseded = pd.Index(_identity(cases)).duplicated(keep="last")
        return np.asarray(superseded | ~np.isin(_identity(cases), ill))

    def transmissions(self) -> pd.DataFrame:
        cases, parents = self._cases, self._parents
        known, labels = cases["infector"] != NOBODY, self.people.labels.index
        infectors = pd.Series(labels.take(np.where(known, cases["infector"], 0)))
        if labels.dtype.kind in "iu":
            infectors = infectors.convert_dtypes()
        waited = (cases["tick"].astype(float) - cases["tick"][parents]) / self.steps_per_day
        columns = {
            "infector": infectors.where(known),
            "layer": _named(cases["layer"], list(self.people.layer_peaks)),
            "cause": self._causes(cases),
            "generation": self._generations(),
            "interval": np.where(parents >= 0, waited, np.nan),
            "secondary": np.bincount(parents[parents >= 0], minlength=len(cases)),
            "finished": self._finished(),
        }
        return pd.DataFrame(self._begun(cases) | columns)

    def tree(self, table: pd.DataFrame, replicate: int) -> "nx.DiGraph[Any]":
        import networkx as nx

        own = table[table["replicate"] == replicate]
        tree: nx.DiGraph[Any] = nx.DiGraph()
        nodes, times = {}, dict[Any, int]()
        for row, case in zip(own.index, own.to_dict("records"), strict=True):
            person = case["person"]
            times[person] = times.get(person, 0) + 1
            nodes[row] = node = person if times[person] == 1 else (person, times[person])
            tree.add_node(
                node, **{key: case[key] for key in ("person", "day", "time", "generation")}
            )
            if (parent := self._parents[row]) >= 0:
                tree.add_edge(nodes[parent], node, layer=case["layer"], interval=case["interval"])
        return tree

    def by_layer(self, replicates: int, days: int) -> Counts:
        """Return the [replicate, day from 1, layer] infections."""
        cases = self.changes[self.changes["infector"] != NOBODY]
        counts = np.zeros((replicates, days, len(self.people.layer_peaks)), np.int64)
        np.add.at(counts, (cases["run"], cases["day"] - 1, cases["layer"]), 1)
        return counts


def _named(codes: NDArray[Any], names: Any) -> "pd.Categorical[Any]":
    return pd.Categorical.from_codes(codes.astype(np.int16), pd.Index(names))
