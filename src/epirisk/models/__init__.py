"""Diseases as data, and a catalogue of common ones."""

from epirisk.models._catalogue import seir, seirah, siqr, sir, sis
from epirisk.models._flows import Infection, Transition
from epirisk.models._model import Model

__all__ = ["Infection", "Model", "Transition", "seir", "seirah", "siqr", "sir", "sis"]
