"""Diseases as data, and a catalogue of common ones."""

from epirisk.models._catalogue import seir, seirah, siqr, sir, sis
from epirisk.models._flows import Infection, Transition
from epirisk.models._model import MAX_STATES, Model, adjustable, all_flows
from epirisk.models._model_tables import (
    check_probabilities,
    contact_peak,
    daily_rates,
    infected_states,
    infectious_sooner_or_later,
    mean_rates,
    refuse_stays,
    tables,
)
from epirisk.models._natural_history import NaturalHistory, natural_history
from epirisk.models._saved_model import model_from_json, model_to_json
from epirisk.models._stays import hazards

# What users are promised. The other names are for the rest of the package.
__all__ = ["Infection", "Model", "Transition", "seir", "seirah", "siqr", "sir", "sis"]
