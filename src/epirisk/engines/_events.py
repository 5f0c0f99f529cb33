"""Every change of state in a run, in one form whatever caused it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from epirisk.engines._protocol import CAUSE, INFECTOR, LAYER, PERSON, RUN, STEP, Engine, Events
from epirisk.models import tables

# A change's cause is a flow's number, or one of these counted from the end.
MOVES = ("initial", "vaccination", "importation", "moved")
_CHANGE = np.dtype(
    [
        ("run", np.uint32),
        ("tick", np.uint32),  # The steps that had passed once it had happened.
        ("day", np.uint32),  # The first day whose counts show it.
        ("person", np.uint32),
        ("infector", np.uint32),
        ("cause", np.int16),
        ("layer", np.int16),  # Or -1.
        ("source", np.uint8),
        ("target", np.uint8),
    ]
)
Changes = NDArray[Any]
NO_CHANGES: Changes = np.empty(0, _CHANGE)


def _begun(events: Events) -> Changes:
    changes = np.empty(len(events), _CHANGE)
    for name, column in {"run": RUN, "tick": STEP, "person": PERSON, "infector": INFECTOR}.items():
        changes[name] = events[:, column]
    changes["layer"] = events[:, LAYER].astype(np.int16)
    return changes


def changes_by_flow(engine: Engine, events: Events) -> Changes:
    """Convert the events of ``Engine.advance``."""
    changes, table, flows = _begun(events), tables(engine.model), events[:, CAUSE]
    changes["day"] = changes["tick"] // engine.steps_per_day + 1
    changes["tick"] += 1
    changes["cause"] = flows
    changes["source"], changes["target"] = table.source[flows], table.target[flows]
    return changes


def changes_by_transfer(events: Events, target: int, cause: str, day: int) -> Changes:
    """Convert the events of ``Engine.transfer``."""
    changes = _begun(events)
    changes["day"], changes["cause"] = day, MOVES.index(cause) - len(MOVES)
    changes["source"], changes["target"] = events[:, CAUSE], target
    return changes


def changes_at_start(placed: list[tuple[int, Events]]) -> list[Changes]:
    """Convert who was put in which state at the start."""
    return [changes_by_transfer(events, state, "initial", 0) for state, events in placed]


def join_changes(parts: list[Changes]) -> Changes:
    """Join changes that are in order of time within each run."""
    # As bytes, since NumPy would copy records field by field.
    return np.concatenate([part.view(np.uint8) for part in (NO_CHANGES, *parts)]).view(_CHANGE)
