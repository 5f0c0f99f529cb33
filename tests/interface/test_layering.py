"""Imports point one way, as docs/design.md says."""

import ast
from pathlib import Path

import epirisk

LEVELS = [
    {"_kernels", "data"},
    {"models"},
    {"populations"},
    {"interventions"},
    {"simulation", "ode"},
    {"inference", "lag", "theory"},
    {"plots"},
    {"cli"},
]
LEVEL = {package: level for level, packages in enumerate(LEVELS) for package in packages}


def imported_packages(path):
    """Those imported with the module. A result's ``plot`` imports its drawing when called."""
    for node in ast.parse(path.read_text(encoding="utf-8")).body:
        if isinstance(node, ast.ImportFrom) and node.module.startswith("epirisk"):
            inside = node.module.split(".")[1:2] or [name.name for name in node.names]
            yield from (name for name in inside if name in LEVEL)


def test_no_package_imports_one_beside_or_above_it():
    root = Path(epirisk.__file__).parent
    links = {
        (path.relative_to(root).parts[0], other)
        for path in root.glob("*/**/*.py")
        for other in imported_packages(path)
    }
    assert ("cli", "plots") not in links  # Or --help would wait for Matplotlib.
    assert ("inference", "simulation") in links
    assert {
        (one, other) for one, other in links if one != other and LEVEL[one] <= LEVEL[other]
    } == set()
