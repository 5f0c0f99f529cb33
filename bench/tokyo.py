"""The whole fit command on the Tokyo study file, against epiworldpy's large outbreak.

python bench/tokyo.py FILE
"""

import sys
from pathlib import Path

import _child
import networks


def main(path, yardstick=None):
    peers = yardstick or networks.compare("large", ("epirisk", "epiworldpy"))
    unit = peers.get("epiworldpy", {}).get("seconds", float("nan"))
    fit = ["fit", Path(path).resolve(), "--cases", "H_Shuto", "--commuting", "CR_Shuto"]
    fit += ["--city", "tokyo", "--start", "2020-01-30", "--out", "out"]
    print(f"epirisk fit on all of Tokyo, against epiworldpy's {unit:.2f} s")
    for method, threads, rounds in (
        ("search", 2, 5),
        ("search", 1, 3),
        ("bisection", 2, 1),
        ("filter", 2, 1),
        ("filter", 1, 1),
    ):
        seconds, megabytes, _ = _child.command(
            *fit, "--method", method, "--threads", threads, rounds=rounds
        )
        figures = f"{seconds:7.2f} s{seconds / unit:7.2f}x{megabytes:7,.0f} MB"
        print(f"  {method:<10}{threads} threads{figures}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
