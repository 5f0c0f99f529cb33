"""One protocol for taking runs through days, and the engines behind it."""

from epirisk.engines._agents import AgentEngine
from epirisk.engines._choice import engine_for
from epirisk.engines._events import (
    MOVES,
    NO_CHANGES,
    Changes,
    changes_at_start,
    changes_by_flow,
    changes_by_transfer,
    join_changes,
)
from epirisk.engines._initial import Placement, check_states, place, placements
from epirisk.engines._mean_dynamics import MeanDynamics
from epirisk.engines._plan import (
    MAX_DAYS,
    MAX_STEPS_PER_DAY,
    Plan,
    daily_beta,
    make_plan,
    require_room,
    steps_for,
)
from epirisk.engines._protocol import NO_PEOPLE, NOBODY, Batch, Engine, Runs, Transferred
