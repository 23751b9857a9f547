"""The rules of the `PressureController` role."""

import asyncio
from dataclasses import dataclass

from benderlab.drivers.conformance.rules import require, require_close, require_refusal, run_rules
from benderlab.drivers.roles import PressureController

_LOW_PA, _HIGH_PA, _RATE_PA_S, _TOLERANCE_PA = 20e3, 60e3, 5e3, 2e3


@dataclass(frozen=True)
class _Cell:
    controller: PressureController
    time_scale: float

    async def pause(self, seconds: float) -> None:
        await asyncio.sleep(max(seconds / self.time_scale, 0.002))

    async def settle_at(self, pressure_pa: float) -> None:
        taken_pa = await self.controller.set_pressure(pressure_pa, rate_pa_s=_RATE_PA_S)
        require_close("the set point", taken_pa, pressure_pa, 0.1 * _TOLERANCE_PA)
        while not (await self.controller.read()).settled:
            await self.pause(0.5)
        await self.require_pressure(pressure_pa)

    async def require_pressure(self, pressure_pa: float) -> None:
        require_close("the pressure", (await self.controller.read()).pressure_pa, pressure_pa, _TOLERANCE_PA)


async def check_pressure(controller: PressureController, *, time_scale: float = 1.0) -> None:
    """Use an empty, closed cell: the pressure goes to 60 kPa, and is vented at the end."""
    rules = (_reaches_its_set_point, _refuses_nonsense, _holds_in_mid_ramp, _vents)
    await run_rules(PressureController, [controller], rules, _Cell(controller, time_scale))


async def _reaches_its_set_point(cell: _Cell) -> None:
    """It settles at the set point, in pascals, and closing and connecting leave it there."""
    await cell.settle_at(_HIGH_PA)
    await cell.controller.close()
    await cell.controller.connect()
    await cell.pause(2.0)
    await cell.require_pressure(_HIGH_PA)
    require((await cell.controller.read()).controlling, "control is off")


async def _refuses_nonsense(cell: _Cell) -> None:
    """A set point or a rate that makes no sense is refused."""
    for pressure_pa, rate_pa_s in ((float("nan"), _RATE_PA_S), (_LOW_PA, 0.0)):
        action = cell.controller.set_pressure(pressure_pa, rate_pa_s=rate_pa_s)
        await require_refusal(f"{pressure_pa} Pa at {rate_pa_s} Pa/s", action)


async def _holds_in_mid_ramp(cell: _Cell) -> None:
    """A ramp keeps to its rate, and `hold` stops it where it is."""
    await cell.settle_at(_LOW_PA)
    await cell.controller.set_pressure(_HIGH_PA, rate_pa_s=max(1e3 / cell.time_scale, 1.0))
    await cell.controller.hold()
    held = await cell.controller.read()
    require(held.pressure_pa < (_LOW_PA + _HIGH_PA) / 2, f"it was at {held.pressure_pa:g} Pa at once")
    require_close("the set point", held.setpoint_pa, held.pressure_pa, _TOLERANCE_PA)


async def _vents(cell: _Cell) -> None:
    """`vent` releases the pressure."""
    await cell.settle_at(_LOW_PA)
    await cell.controller.vent(rate_pa_s=_RATE_PA_S)
    await cell.pause(3 * _LOW_PA / _RATE_PA_S)
    await cell.require_pressure(0.0)
