"""The rig file's `[pressure]` table."""

from benderlab.daq.config.base import Name
from benderlab.daq.config.instruments import InstrumentConfig


class PressureConfig(InstrumentConfig):
    model: Name = "pace5000"

    @property
    def has_driver(self) -> bool:
        """False where a person or another program sets the pressure."""
        return self.model not in ("operator", "external")
