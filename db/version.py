"""The software version that is stored with each run and result."""

from functools import cache
from importlib import metadata


@cache
def software_version() -> str:
    """Return the installed version of benderlab."""
    return metadata.version("benderlab")
