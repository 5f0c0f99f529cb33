"""How infections become reports: shares, delays, weekdays and noise."""

from epirisk.observation._cases import first_date, read_cases
from epirisk.observation._noise import Noise
from epirisk.observation._reporting import Reporting, period_totals, spread, weekly_tilts
from epirisk.observation._timeline import WEEK, Timeline
