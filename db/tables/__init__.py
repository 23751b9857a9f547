"""Every table of the store. Importing this package fills `metadata`."""

from benderlab.db.tables import core, delivery, equations, steps
from benderlab.db.tables.base import metadata

__all__ = ["core", "delivery", "equations", "metadata", "steps"]
