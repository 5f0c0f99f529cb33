"""What ``fit`` makes of streams."""

from typing import Any

import numpy as np
import pandas as pd

from epirisk._checks import Counts, Floats
from epirisk._errors import InputError
from epirisk.models import Model
from epirisk.observation import Observed, Timeline, lined_up

_OF_EACH_STREAM = {
    "reporting": "share",
    "delay": "delay",
    "completeness": "completeness",
    "dispersion": "dispersion",
    "observed": "flow",
}


def first_stream(streams: tuple[Observed, ...], days: int) -> tuple[Floats, Counts]:
    """Return its [day, 1] counts and spans. Tests give the share positive."""
    first, counts, spans = streams[0], np.full((days, 1), np.nan), np.ones((days, 1), np.int64)
    own = slice(first.first, first.stop)
    counts[own, 0] = first.counts / (1 if first.tested is None else np.fmax(first.tested, 1))
    spans[own, 0] = first.spans
    return counts, spans


def read_streams(
    given: object, model: Model, options: dict[str, Any]
) -> tuple[tuple[Observed, ...], Timeline, pd.DataFrame, Counts]:
    """Return the streams and the first one's counts, and set the options that it stands for."""
    for name, own in _OF_EACH_STREAM.items():
        if options[name] is not None and not (name == "reporting" and options[name] == 1):
            raise InputError(f"with streams, {name}= is each one's own {own}=")
    if np.ndim(options["imports"]) or hasattr(options["imports"], "items"):
        raise InputError("with streams, give known imports as interventions=Importation(...)")
    streams, timeline, days = lined_up(given)
    first, (counts, spans) = streams[0], first_stream(streams, days)
    known = all(flow in model.flows for flow in first.flows)  # If not, its gauge says so.
    options["observed"] = (
        first.flows if first.flows and known else model.flows[: len(model.infections)]
    )
    if first.flows:
        options |= {"reporting": first.share or 1.0, "delay": first.delay}
    return streams, timeline, pd.DataFrame(counts, timeline.index(0, days)), spans


def is_plain(streams: tuple[Observed, ...], model: Model) -> bool:
    """Say whether they are just one series of cases, which every method takes."""
    first = streams[0]
    narrowed = (
        first.groups or first.regions or first.states or not set(first.flows) <= set(model.flows)
    )
    return len(streams) == 1 and first.share is not None and not narrowed
