"""The software version that is stored with each run and result."""

from functools import cache
from importlib import metadata


@cache
def software_version() -> str:
    return metadata.version("benderlab")
