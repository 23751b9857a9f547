"""Rigol DG1000Z function generators, channel 1."""

from benderlab.drivers.generator_base import BurstGenerator
from benderlab.drivers.roles import Burst
from benderlab.drivers.scpi import INFINITY, Setting

_TRIGGER_SOURCE = ":SOUR1:BURS:TRIG:SOUR"


class Dg1000Z(BurstGenerator):
    """Two commands in one message have hung a unit, and `*OPC?` has gone unanswered: neither is sent."""

    amplitude_range_vpp = (0.004, 20.0)  # The guide's floor; the data sheet's is half of it.
    max_cycles = 500_000
    frequency_range_hz = (2e-3, 10e6)
    period_range_s = (3e-6, 500.0)
    burst_gap_s = 2e-6
    queries_per_message = 1

    output, burst_mode = ":OUTP1", ":SOUR1:BURS:STAT"
    frequency, amplitude = ":SOUR1:FREQ", ":SOUR1:VOLT"
    cycles, period = ":SOUR1:BURS:NCYC", ":SOUR1:BURS:INT:PER"

    def _burst_settings(self, burst: Burst) -> list[Setting]:
        is_square = burst.shape == "square"
        return [
            Setting(":OUTP1:IMP", INFINITY, relative=0.01),  # Left at 50 ohm, a bender gets twice the volts.
            Setting(":OUTP1:POL", "NORM"),
            Setting(":OUTP1:MODE", "NORM"),
            *(Setting(f":SOUR1:{mode}:STAT", False) for mode in ("MOD", "SWE", "SUM", "HARM")),
            Setting(":SOUR1:FUNC", "SQU" if is_square else "SIN"),
            *([Setting(":SOUR1:FUNC:SQU:DCYC", 50.0)] if is_square else []),
            Setting(":SOUR1:VOLT:UNIT", "VPP"),
            Setting(":SOUR1:VOLT:RANG:AUTO", True),
            Setting(":SOUR1:VOLT:OFFS", 0.0, absolute=1e-4),
            self._amplitude_setting(burst),
            Setting(":SOUR1:BURS:MODE", "TRIG"),
            Setting(self.cycles, burst.cycles),
            Setting(self.frequency, burst.frequency_hz, absolute=1e-6),  # Read back to seven digits.
            Setting(":SOUR1:BURS:PHAS", 0.0, absolute=1e-3),
            Setting(":SOUR1:BURS:TDEL", 0.0, absolute=1e-7),
            Setting(":SOUR1:BURS:IDLE", "CENTER"),
            Setting(_TRIGGER_SOURCE, "MAN" if burst.period_s is None else "INT"),
            *self._period_settings(burst),
            # The two share one rear connector. Whichever wins, its edge rises with the burst.
            Setting(":SOUR1:BURS:TRIG:TRIGO", "POS"),
            Setting(":OUTP1:SYNC", True),
            Setting(":OUTP1:SYNC:POL", "POS"),
            Setting(self.burst_mode, True),
        ]

    async def _send(self, setting: Setting) -> None:
        """The query holds the next command back until this one has been carried out."""
        await super()._send(setting)
        await self._ask(f"{setting.header}?")

    async def _fire(self) -> None:
        # The trigger output has been seen to shift in time unless the source is sent again.
        for setting in self._settings:
            if setting == Setting(_TRIGGER_SOURCE, "MAN"):
                await self._send(setting)
        await self._link.write(":SOUR1:BURS:TRIG")
        await self._check_errors()

    async def _identify(self) -> str:
        return await self._ask_identity(r"^\s*DG1\d\d2Z", "a Rigol DG1000Z")
