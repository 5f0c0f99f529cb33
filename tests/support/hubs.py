"""A made-up hub: its tasks.json, and counts from a process that the forecasts do not assume."""

import json

import numpy as np
import pandas as pd

from epirisk.forecasting import HUB_LEVELS

SATURDAYS = pd.date_range("2029-07-07", periods=130, freq="7D")
PEOPLE = pd.Series(np.geomspace(3e5, 3e7, 12).round(), [f"{code:02}" for code in range(1, 13)])


def seasons(seed=0):
    """Return weekly admissions from seasonally forced SIRS equations with drifting contact."""
    rng, places = np.random.default_rng(seed), len(PEOPLE)
    open_share, ill, drift, weeks = (
        np.full(places, 0.6),
        np.full(places, 1e-4),
        np.zeros(places),
        [],
    )
    for week in range(-104, len(SATURDAYS)):
        drift = 0.9 * drift + 0.015 * (rng.normal() + rng.normal(size=places))
        r0, caught = 1.55 * np.exp(drift + 0.2 * np.cos(2 * np.pi * (week - 24) / 52.18)), 0
        for _ in range(7):
            new = r0 / 3 * open_share * ill + 2e-6
            open_share, ill, caught = (
                open_share - new + (1 - open_share) / 700,
                ill + new - ill / 3,
                caught + new,
            )
        weeks.append(rng.poisson(0.005 * caught * PEOPLE * rng.gamma(100, 0.01, places)))
    return pd.DataFrame(weeks[104:], SATURDAYS, PEOPLE.index) * 1.0


def long(wide):
    table = wide.rename_axis(index="date").reset_index()
    return table.melt("date", var_name="location", value_name="value").dropna()


def task(target, outputs, rounds=SATURDAYS, units="count", **ids):
    def dates(days):
        return {"required": None, "optional": list(days.strftime("%Y-%m-%d"))}

    return {
        "task_ids": {
            "reference_date": dates(rounds),
            "target": {"required": None, "optional": [target]},
            "horizon": {"required": None, "optional": [-1, 0, 1, 2, 3]},
            "location": {"required": None, "optional": ["all", *PEOPLE.index]},
            "target_end_date": dates(SATURDAYS.union(SATURDAYS + pd.Timedelta(weeks=3))),
        }
        | ids,
        "output_type": outputs,
        "target_metadata": [
            {
                "target_id": target,
                "target_units": units,
                "target_keys": {"target": target},
                "is_step_ahead": True,
                "time_unit": "week",
            }
        ],
    }


QUANTILES = {
    "output_type_id": {"required": list(HUB_LEVELS)},
    "is_required": True,
    "value": {"type": "double", "minimum": 0},
}
SAMPLES = {
    "output_type_id_params": {
        "type": "character",
        "max_length": 6,
        "min_samples_per_task": 20,
        "max_samples_per_task": 20,
        "compound_taskid_set": ["reference_date", "location", "target"],
    },
    "is_required": False,
    "value": {"type": "integer", "minimum": 0},
}


def write_hub(folder, **changes):
    """Return the path of its tasks.json."""
    admissions = task("wk inc hosp", {"quantile": QUANTILES, "sample": SAMPLES}, **changes)
    visits = task("wk prop visits", {"quantile": QUANTILES}, units="proportion")
    rounds = [
        {
            "round_id_from_variable": True,
            "round_id": "reference_date",
            "model_tasks": [visits, admissions],
        }
    ]
    (config := folder / "hub-config").mkdir(exist_ok=True)
    (config / "tasks.json").write_text(json.dumps({"rounds": rounds}))
    (config / "admin.json").write_text(json.dumps({"file_format": ["csv", "parquet"]}))
    return config / "tasks.json"
