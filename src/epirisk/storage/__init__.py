"""The saved forms of fits and posteriors."""

from epirisk.storage._archive import ARCHIVE, archive
from epirisk.storage._checkpoint import Checkpoint
from epirisk.storage._container import FORMAT_VERSION
from epirisk.storage._opening import read_saved
from epirisk.storage._saved_posterior import POSTERIOR_ARCHIVE, posterior_archive
