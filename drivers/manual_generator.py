"""A generator that is set by hand, or is built into another system."""

from benderlab.drivers.errors import DriverConfigError, SettingError
from benderlab.drivers.roles import Burst, GeneratorSpecs


class ManualGenerator:
    """Repeats its own burst. Nothing here can set it, fire it or switch it off.

    The bender procedure reads the burst from the transmitter's channel. `longest_period_ms` only
    decides how long the scope waits for it.
    """

    identity = "manual generator"
    amplitude_range_vpp = (0.0, float("inf"))
    max_cycles = 1_000_000
    specs = GeneratorSpecs(adjustable=False)

    def __init__(self, resource: str = "", *, longest_period_ms: float = 250.0) -> None:
        if not 0 < longest_period_ms <= 10_000:
            raise DriverConfigError("The generator's longest_period_ms must be above 0 and at most 10000.")
        self.specs = GeneratorSpecs(adjustable=False, longest_period_s=longest_period_ms / 1e3)

    async def connect(self) -> None:
        """There is no link."""

    async def close(self) -> None:
        """The output stays as it is."""

    async def set_burst(self, burst: Burst) -> Burst:
        raise SettingError("A manual generator cannot be set. This test needs a programmable one.")

    async def output_on(self) -> None:
        """The output stays as it is."""

    async def output_off(self) -> None:
        """The output stays as it is."""

    async def trigger(self) -> None:
        raise SettingError("A manual generator cannot be fired. This test needs a programmable one.")

    async def verify(self) -> None:
        """Nothing can be read back."""
