"""Agilent/Keysight 33220A function generator, and the 33500 series that speaks alike."""

import math
from dataclasses import replace

from benderlab.drivers.generator_base import BurstGenerator
from benderlab.drivers.roles import Burst, GeneratorSpecs
from benderlab.drivers.scpi import INFINITY, Setting

_TRIGGER_IGNORED = -211
_LEAST_VPP = 0.02
_ARB_POINTS = 256
_SETTINGS_33500 = [
    Setting("OUTP:MODE", "NORM"),
    Setting("OUTP:SYNC:MODE", "NORM"),
    Setting("OUTP:SYNC:POL", "NORM"),
    Setting("SUM:STAT", False),
    Setting("TRIG:DEL", 0.0, absolute=1e-8),
]


class Agilent33220A(BurstGenerator):
    """The amplitude stops at 20 mVpp, too much for the smallest strains of a resonant column. Below
    that, an arbitrary waveform holds a sine that uses only part of the 14-bit converter. The manual
    leaves open whether the generator scales that back up, so the drive has to be measured there.
    """

    amplitude_range_vpp = (0.0004, 20.0)
    max_cycles = 50_000
    specs = GeneratorSpecs(shapes=("sine", "square"), certain_vpp=_LEAST_VPP)
    queries_per_message = 16
    frequency_range_hz = (2.001e-3, 6e6)
    period_range_s = (1e-6, 500.0)
    burst_gap_s = 2e-7

    output, burst_mode = "OUTP", "BURS:STAT"
    frequency, amplitude = "FREQ", "VOLT"
    cycles, period = "BURS:NCYC", "BURS:INT:PER"

    _has_legacy_arbs = True
    _fraction = 1.0
    """Of the converter's range that the waveform uses."""

    def _burst_settings(self, burst: Burst) -> list[Setting]:
        is_arb, is_square = self._fraction < 1, burst.shape == "square"
        return [
            Setting("OUTP:LOAD", INFINITY, relative=0.01),  # Left at 50 ohm, a bender gets twice the volts.
            *([Setting("FUNC:USER", "VOLATILE")] if is_arb else []),
            Setting("FUNC", "USER" if is_arb else "SQU" if is_square else "SIN"),
            *([Setting("FUNC:SQU:DCYC", 50.0)] if is_square else []),
            Setting("VOLT:UNIT", "VPP"),
            Setting("VOLT:RANG:AUTO", True),  # A held range spoils the accuracy of small amplitudes.
            Setting("VOLT:OFFS", 0.0, absolute=1e-4),
            self._amplitude_setting(burst),
            Setting("BURS:MODE", "TRIG"),
            Setting(self.cycles, burst.cycles),
            Setting(self.frequency, burst.frequency_hz, relative=1e-8, absolute=1e-6),
            Setting("BURS:PHAS", 0.0, absolute=1e-3),
            *self._period_settings(burst),
            Setting("TRIG:SOUR", "BUS" if burst.period_s is None else "IMM"),
            Setting(self.burst_mode, True),
            Setting("OUTP:SYNC", True),
            Setting("OUTP:POL", "NORM"),
            *([] if self._has_legacy_arbs else _SETTINGS_33500),
        ]

    async def _set_burst(self, burst: Burst) -> Burst:
        self._fraction = min(1.0, burst.amplitude_vpp / _LEAST_VPP) if self._has_legacy_arbs else 1.0
        if self._fraction < 1:
            await self._load_sine(self._fraction)
        taken = await super()._set_burst(replace(burst, amplitude_vpp=burst.amplitude_vpp / self._fraction))
        return replace(taken, amplitude_vpp=taken.amplitude_vpp * self._fraction)

    async def _fire(self) -> None:
        await self._link.write("*TRG")
        if await self._check_errors(tolerated=(_TRIGGER_IGNORED,)):
            await self._verify([])

    async def _identify(self) -> str:
        identity = await self._ask_identity(r"^\s*33(220A|5\d\d[AB])", "an Agilent 33220A or 33500")
        self._has_legacy_arbs = "33220A" in identity.upper()
        # The 33500 series has other commands for arbitrary waveforms, but goes ten times lower without.
        self.specs = replace(self.specs, certain_vpp=_LEAST_VPP if self._has_legacy_arbs else 0.0)
        self.amplitude_range_vpp = (0.0004 if self._has_legacy_arbs else 0.002, 20.0)
        return identity

    async def _load_sine(self, fraction: float) -> None:
        """Sent every time, because the points cannot be read back."""
        points = (fraction * math.sin(math.tau * n / _ARB_POINTS) for n in range(_ARB_POINTS))
        await self._turn_off()
        await self._link.write("DATA VOLATILE," + ",".join(f"{point:.5f}" for point in points))
        await self._link.write("FUNC:USER VOLATILE")
        await self._check_errors(tolerated=self.adjusted)

    def _check(self, burst: Burst) -> None:
        super()._check(burst)
        if burst.shape == "square":
            self._require("a square burst's amplitude", burst.amplitude_vpp, _LEAST_VPP, 20.0, " Vpp")
