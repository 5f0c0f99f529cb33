"""Redraws the figures of all the papers: python examples/papers.py FOLDER"""

import sys
from pathlib import Path

import activity_lag
import analytic_models
import commuting_city
import effective_population

if __name__ == "__main__":
    for script in (commuting_city, effective_population, analytic_models, activity_lag):
        script.main(Path(sys.argv[1] if len(sys.argv) > 1 else "."))
