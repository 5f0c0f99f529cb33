"""Policies as immutable objects, for simulations and scenarios alike."""

from epirisk.interventions._base import Intervention, Trigger
from epirisk.interventions._people import Importation, Tracing, Vaccination
from epirisk.interventions._settings import Commuting, Layer, Rate, Transmission

__all__ = [
    "Commuting",
    "Importation",
    "Intervention",
    "Layer",
    "Rate",
    "Tracing",
    "Transmission",
    "Trigger",
    "Vaccination",
]
