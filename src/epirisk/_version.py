"""The installed version, apart because looking it up is slow."""

from importlib.metadata import version

__version__ = version("epirisk")
