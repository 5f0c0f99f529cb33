"""Scores er.hub.forecast on every row of two hubs' score files, beside a plain regression.

python bench/hubs.py FOLDER, where FOLDER has europe/ and flusight/, each with releases.csv.gz,
populations.csv.gz and scores.csv.gz. With --tuning it looks only at the origins that constants were
chosen on. With epiworldpy installed, it also times all US locations against its large outbreak.
"""

import sys
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

import epirisk as er
from epirisk.forecasting import HUB_LEVELS

LEVELS = np.array(HUB_LEVELS)
HUBS = {
    "europe": ("2021-09-30", er.models.covid()),
    "flusight": ("2024-07-01", er.models.influenza()),
}


def interval_scores(quantiles, observed):
    return 2 * (((observed[:, None] < quantiles) - LEVELS) * (quantiles - observed[:, None])).mean(
        axis=1
    )


def regression(known, people, seasonal):
    """Log growth from three weeks of growth, the median's, the level a head and the season."""
    wide = known.drop_duplicates(["date", "location"], keep="last").pivot(
        index="date", columns="location", values="value"
    )
    if not seasonal:
        wide = wide.rolling(7).sum().iloc[::-7].iloc[::-1].dropna(how="all")
    logs = np.log1p(wide.clip(lower=0)).ffill()
    growth, angle = logs.diff(), 2 * np.pi * wide.index.day_of_year.to_numpy()[:, None] / 365.25
    columns = [
        1,
        growth,
        growth.shift(),
        growth.shift(2),
        growth.median(axis=1).to_numpy()[:, None],
    ]
    columns += [
        logs - np.log(people[wide.columns] / 1e5),
        *[np.sin(angle), np.cos(angle)] * seasonal,
    ]
    features, found = np.stack(np.broadcast_arrays(*map(np.asarray, columns)), axis=2), {}
    for horizon in range(1, 5):
        change = (logs.shift(-horizon) - logs).to_numpy()
        used = ~np.isnan(change + features.sum(axis=2))
        weights = np.linalg.lstsq(features[used], change[used])[0]
        errors = np.quantile(change[used] - features[used] @ weights, LEVELS)
        centre = logs.iloc[-1].to_numpy() + features[-1] @ weights
        found[horizon] = pd.DataFrame(np.expm1(centre[:, None] + errors).clip(0), wide.columns)
    return pd.concat(found).swaplevel()


def read(folder):
    def table(name, *dates):
        return pd.read_csv(
            folder / f"{name}.csv.gz", dtype={"location": str}, parse_dates=list(dates)
        )

    return (
        table("releases", "as_of", "date"),
        table("populations").set_index("location")["population"],
        table("scores", "as_of"),
    )


def score(folder, last_tuned, model):
    (releases, people, scores), parts = read(folder), []
    for origin, rows in scores.groupby("as_of"):
        if "--tuning" in sys.argv and origin > pd.Timestamp(last_tuned):
            break
        known, observed = releases[releases["as_of"] <= origin], rows["observed"].to_numpy()
        forecasts = {
            "epirisk": er.hub.forecast(known, people, model=model, rng=0).table,
            "regression": regression(known, people, folder.name == "flusight"),
        }
        for name, table in forecasts.items():
            found = table.loc[pd.MultiIndex.from_frame(rows[["location", "horizon"]])].to_numpy()
            rows[f"{name}_wis"] = interval_scores(found, observed)
            rows[f"{name}_log_wis"] = interval_scores(np.log1p(found), np.log1p(observed))
            for width, (low, high) in {50: (6, 16), 90: (2, 20)}.items():
                rows[f"{name}_{width}"] = (found[:, low] <= observed) & (observed <= found[:, high])
        parts.append(rows)
    return pd.concat(parts)


def summary(rows):
    ratios = {
        f"{name}{scale}": rows[f"{name}{scale}_wis"].sum() / rows[f"ensemble{scale}_wis"].sum()
        for name in ("epirisk", "regression")
        for scale in ("", "_log")
    }
    return pd.Series(
        {
            "rows": len(rows),
            **ratios,
            "in 50%": rows["epirisk_50"].mean(),
            "in 90%": rows["epirisk_90"].mean(),
        }
    )


def speed(folder):
    (releases, people, _), began = read(folder / "flusight"), time.process_time()
    er.hub.forecast(releases, people, model=er.models.influenza(), rng=0).table  # noqa: B018
    seconds = time.process_time() - began
    print(f"All {len(people)} US locations take {seconds:.2f} s")
    if find_spec("epiworldpy"):
        import networks

        theirs = networks.compare("large", ["epirisk", "epiworldpy"])["epiworldpy"]["seconds"]
        print(f"That is {seconds / theirs:.2f} of epiworldpy's large outbreak, {theirs:.1f} s")


def main(folder):
    for hub, (last_tuned, model) in HUBS.items():
        rows = score(folder / hub, last_tuned, model)
        later = rows["as_of"] > last_tuned
        parts = {
            "all": rows,
            f"up to {last_tuned} (tuned on)": rows[~later],
            "later (not tuned on)": rows[later],
        }
        parts |= {f"{horizon} weeks ahead": own for horizon, own in rows.groupby("horizon")}
        print(f"{hub}: weighted interval scores over the ensemble's")
        print(
            pd.DataFrame({name: summary(own) for name, own in parts.items() if len(own)})
            .T.round(3)
            .to_string()
        )
    speed(folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
