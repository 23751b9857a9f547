"""Flags a result whose stress drifted: it is stored with the stress at its start."""

import asyncio
from typing import TYPE_CHECKING

from benderlab.daq.config.kinds import KINDS
from benderlab.daq.results.recording import PRESSURE_MOVED, STRESS_DOUBT_CODE
from benderlab.db.measurements import Measurement
from benderlab.db.results import list_results
from benderlab.db.store import SHORT_ID
from benderlab.drivers.errors import InstrumentError

if TYPE_CHECKING:
    from benderlab.daq.rig.run import Run

_LAST_READING_TRIES = 3


class StressGuard:
    """Follows the measurement in progress. A doubt is logged at once, so that it outlasts a crash."""

    def __init__(self, run: "Run") -> None:
        self._run = run
        self._measurement: Measurement | None = None
        self._stress_pa = 0.0
        self._logging = asyncio.Lock()

    async def begin(self, measurement: Measurement) -> None:
        """The levels of a column test make one curve, so each is held to the stress of the first."""
        stress_pa = measurement.state.cell_stress_pa
        if self._run.rig.pressure is None or stress_pa is None:
            return
        self._measurement, self._stress_pa = measurement, stress_pa
        if KINDS[measurement.kind].has_levels and measurement.part:
            levels = await list_results(
                self._run.store,
                run_id=measurement.run_id,
                kind=measurement.kind,
                last=measurement.part,
                withdrawn=None,
            )
            if firsts := [level for level in levels if level.part == 0]:
                self._stress_pa = firsts[-1].sigma_h_pa or firsts[-1].effective_stress_pa or 0.0
            await self.see(stress_pa + measurement.state.back_pressure_pa)

    async def see(self, cell_pa: float, *, off_target: bool = False) -> None:
        """`off_target` tells that the reading is far from a set point that should be held."""
        source, stress_pa = self._run.rig.config.pressure, cell_pa - self._run.state.back_pressure_pa
        if off_target or (source is not None and abs(stress_pa - self._stress_pa) > 1e3 * source.leak_kpa):
            await self._doubt(
                f"The effective stress went from {self._stress_pa / 1e3:.1f} to {stress_pa / 1e3:.1f} kPa"
            )

    async def end(self, measurement: Measurement) -> None:
        """Call before its result is stored."""
        if self._measurement is not None and self._measurement.id == measurement.id:
            await self._read_again()
        async with self._logging:
            self._measurement = None

    async def _read_again(self) -> None:
        assert self._run.rig.pressure is not None
        for _ in range(_LAST_READING_TRIES):
            try:
                reading = await self._run.rig.pressure.read()
            except InstrumentError:
                continue
            return await self.see(reading.pressure_pa)
        return await self._doubt("The cell pressure could not be read")

    async def _doubt(self, cause: str) -> None:
        async with self._logging:
            measurement, self._measurement = self._measurement, None
            if measurement is not None:
                text = f"{cause}, so measurement {measurement.id[:SHORT_ID]} is flagged {PRESSURE_MOVED}."
                await self._run.log("warning", STRESS_DOUBT_CODE, text, measurement_id=measurement.id)
