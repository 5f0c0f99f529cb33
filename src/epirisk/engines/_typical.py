"""A model without groups that stands for one with them."""

import numpy as np

from epirisk._checks import Floats
from epirisk.engines._next_generation import next_generation
from epirisk.models import Model, averaged_rates, by_group, group_rates, with_plain_rates
from epirisk.populations import Mixture, Residents, Structure, individuals


def case_shares(model: Model, structure: Structure) -> Floats:
    """Return numbers in proportion to each group's cases, early in an outbreak."""
    if isinstance(structure, Residents) and not structure.has_traits:
        structure = structure.mixture(False)
    if isinstance(structure, Mixture):
        return next_generation(model, structure, group_rates(model, structure.groups))[1]
    people = individuals(structure, "rates by group")
    assert people.memberships is not None
    risks = people.degrees(1) * people.traits[0].values
    weights = risks if risks.any() else None
    return np.bincount(people.memberships, weights, len(people.groups)).astype(float)


def typical_model(model: Model, structure: Structure) -> Model:
    """Return the model with its rates and branching averaged over who is infected first."""
    if not by_group(model):
        return model
    if model not in structure.typical_models:
        rates = group_rates(model, structure.groups)
        if len(structure.groups) > 1:
            rates = averaged_rates(model, rates, case_shares(model, structure))[:, None]
        structure.typical_models[model] = with_plain_rates(model, rates[:, 0])
    return structure.typical_models[model]
