"""The population picks the engine."""

from epirisk.engines._agents import AgentEngine
from epirisk.engines._protocol import Engine
from epirisk.models import Model
from epirisk.populations import Structure, individuals


def engine_for(model: Model, structure: Structure, steps_per_day: int, threads: int) -> Engine:
    people = individuals(structure, "the agent engine")
    return AgentEngine(model, people, steps_per_day, threads)
