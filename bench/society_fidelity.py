"""How closely societies of the United Kingdom and the United States meet their statistics.

python bench/society_fidelity.py DATA_FOLDER [SCALE]
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.censuses import COUNTRIES, fidelity

if __name__ == "__main__":
    print(
        "Total variation of pyramid, households and commuting; correlation of each layer's matrix"
    )
    for country in COUNTRIES:
        found = fidelity(Path(sys.argv[1]), country, float([*sys.argv, 0.02][2]))
        print(
            country,
            *(f"{name} {value:,.{3 if value % 1 else 9}g}" for name, value in found.items()),
            sep="; ",
        )
