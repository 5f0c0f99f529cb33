"""One protocol for taking runs through days, and the engines behind it."""

from epirisk.engines._agents import AgentEngine
from epirisk.engines._campaigns import Campaign, campaign_states, other_susceptibles
from epirisk.engines._choice import engine_for
from epirisk.engines._counts import CountsEngine
from epirisk.engines._effects import (
    Effect,
    Setting,
    daily_amounts,
    dated_days,
    group_mask,
    warn_of_unused,
)
from epirisk.engines._equations import Equations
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
from epirisk.engines._next_generation import infectious_days, next_generation
from epirisk.engines._plan import (
    LARGEST,
    MAX_DAYS,
    MAX_STEPS_PER_DAY,
    Plan,
    beta_or_r0,
    contact_bound,
    make_plan,
    require_room,
    steps_for,
)
from epirisk.engines._plans import Plans
from epirisk.engines._protocol import (
    AT_HOME,
    NO_PEOPLE,
    NOBODY,
    Batch,
    Engine,
    Runs,
    Tiers,
    Transferred,
    joined_batches,
)
from epirisk.engines._reproduction import beta_for, r0_curves, r0_of
from epirisk.engines._steps import default_steps, largest_beta, wanted_steps, whole_steps
from epirisk.engines._typical import case_shares, typical_model
