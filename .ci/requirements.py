"""Prints groups of requirements from pyproject.toml, one a line: build, run, or any extra."""

import sys
import tomllib
from pathlib import Path

settings = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
groups = {
    "build": settings["build-system"]["requires"],
    "run": settings["project"]["dependencies"],
    **settings["project"]["optional-dependencies"],
}
for name in sys.argv[1:]:
    print(*(one for one in groups[name] if not one.startswith("epirisk")), sep="\n")
