"""Saved fits: those of earlier releases, and altered ones."""

import json
from pathlib import Path

import numpy as np

SAVED = Path(__file__).parents[1] / "inference" / "saved"


def rewritten(source, target, change):
    """Copy an archive after ``change(manifest, arrays)``."""
    with np.load(source, allow_pickle=False) as archive:
        arrays = dict(archive)
    manifest = json.loads(arrays["manifest"].tobytes())
    change(manifest, arrays)
    np.savez(
        target, **arrays | {"manifest": np.frombuffer(json.dumps(manifest).encode(), np.uint8)}
    )
    return target
