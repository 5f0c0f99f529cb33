"""Time and memory of ``read_series`` on national files of growing size, beside pandas.

Usage: python bench/reading.py [MEGABYTES ...]
"""

import json
import sys
import tempfile
from pathlib import Path

import _child
import numpy as np
import pandas as pd

READERS = {
    "epirisk, one town": "read_series(path, 'cases', where={'town': 'Town 7'})",
    "pandas, one town": "pd.read_csv(path, parse_dates=['date']).query('town == \"Town 7\"').cases",
    "epirisk, all summed": "read_series(path, 'cases', repeats='sum')",
    "pandas, all summed": "pd.read_csv(path, parse_dates=['date']).groupby('date').cases.sum()",
}
MEASURE = """
import json, time
import pandas as pd
from epirisk.data import read_series
path, before = sys.argv[1], peak_megabytes()
start = time.process_time()
total = float({}.sum())
print(json.dumps([time.process_time() - start, peak_megabytes() - before, total]))
"""


def write_national_file(path, megabytes):
    generator, towns = np.random.default_rng(0), int(megabytes * 15.5)
    labels = [f"{town:06},Town {town},Province {town // 50}" for town in range(towns)]
    with path.open("w") as file:
        file.write("date,code,town,province,population,tests,cases,deaths,rate\n")
        for day in pd.date_range("2020-01-01", periods=1000).strftime("%Y-%m-%d"):
            file.writelines(
                f"{day},{label},125000,{12 * cases},{cases},{cases // 90},{cases / 1.25:.2f}\n"
                for label, cases in zip(labels, generator.poisson(200, towns).tolist(), strict=True)
            )


def measure(path, expression):
    _, _, (line,) = _child.timed(MEASURE.format(expression), path)
    return json.loads(line)


def main(sizes):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "national.csv")
        for megabytes in sizes:
            write_national_file(path, megabytes)
            print(f"{path.stat().st_size / 1e6:.0f} MB")
            rounds = [[measure(path, code) for code in READERS.values()] for _ in range(2)]
            best = np.min(rounds, axis=0)
            parsing = min(measure(path, "pd.read_csv(path).cases")[0] for _ in range(2))
            for name, ours, peer in zip(list(READERS)[::2], best[::2], best[1::2], strict=True):
                assert ours[2] == peer[2], "the totals differ"
                print(
                    f"  {name}: {ours[0]:.1f} s of CPU ({ours[0] / peer[0]:.2f} of pandas, "
                    f"{ours[0] / parsing:.2f} of its read_csv alone), "
                    f"{ours[1]:.0f} MB ({ours[1] / peer[1]:.2f} of pandas)"
                )


if __name__ == "__main__":
    main([float(size) for size in sys.argv[1:]] or [50, 500])
