"""Every table of the store. Importing this package fills `metadata`."""

from benderlab.db.tables import column, core, delivery, equations, steps
from benderlab.db.tables.base import metadata

__all__ = ["column", "core", "delivery", "equations", "metadata", "steps"]
