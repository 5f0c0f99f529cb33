"""The saved form of a fit."""

from epirisk.storage._archive import ARCHIVE, FORMAT_VERSION, archive, read_archive
from epirisk.storage._checkpoint import Checkpoint
