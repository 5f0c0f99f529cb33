"""Finds and opens what was saved, of either kind."""

from collections.abc import Callable
from pathlib import Path

from epirisk._errors import InputError
from epirisk.calibration import Calibrated
from epirisk.inference import Fitted
from epirisk.populations import Arrays
from epirisk.storage._archive import ARCHIVE, FIT, fit_from
from epirisk.storage._container import Record, unpacked
from epirisk.storage._saved_posterior import POSTERIOR, POSTERIOR_ARCHIVE, posterior_from

_READERS: dict[str, Callable[[Record, Arrays], Fitted | Calibrated]] = {
    FIT: fit_from,
    POSTERIOR: posterior_from,
}


def read_saved(path: Path) -> Fitted | Calibrated:
    """Read an archive, or the one in a folder."""
    if path.is_dir():
        present = [name for name in (ARCHIVE, POSTERIOR_ARCHIVE) if (path / name).exists()]
        if not present:
            raise InputError(
                f"{path} holds no {ARCHIVE}; give the folder that a fit or a posterior was saved in"
            )
        if len(present) > 1:
            raise InputError(f"{path} holds both {' and '.join(present)}; give one of those files")
        path /= present[0]
    return unpacked(path, _READERS)
