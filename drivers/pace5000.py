"""Druck PACE 5000 pressure controller, on a serial port."""

import math
import re
from dataclasses import replace
from typing import Literal

from benderlab.drivers.base import LinkedDriver
from benderlab.drivers.errors import SettingError
from benderlab.drivers.links.link import Link
from benderlab.drivers.links.serial_port import Handshake, Parity, SerialPort
from benderlab.drivers.roles import PressureReading

# Replies start with the whole short-form header, so sending that form lets each be matched to its query.
_SETPOINT = ":SOUR:PRES:LEV:IMM:AMPL"
_VENT = ":SOUR:PRES:LEV:IMM:AMPL:VENT"
_CONTROL = ":OUTP:STAT"
_RATE = ":SOUR:PRES:SLEW"
_RATE_MODE = ":SOUR:PRES:SLEW:MODE"
_OVERSHOOT = ":SOUR:PRES:SLEW:OVER:STAT"
_UNIT = ":UNIT:PRES"
_RANGES = (":SOUR:PRES:RANG", ":SENS:PRES:RANG")  # One is for control and one for readings.
_TARE = ":SENS:PRES:CORR:OFFS"
_RANGE_NAME = re.compile(r"([\d.]+) ?([A-Z]+)G")
_VENTING = 1
_ERROR_QUEUE = 5
_PASCALS = {"PA": 1.0, "HPA": 1e2, "MBAR": 1e2, "KPA": 1e3, "BAR": 1e5, "MPA": 1e6, "PSI": 6894.757293}
_ENDINGS = {"lf": b"\n", "cr": b"\r", "crlf": b"\r\n"}


class Pace5000(LinkedDriver):
    """Every number on the wire is in the front panel's unit, so the unit is read in each operation.

    So is the range. An absolute one is refused: converted, a held pressure would follow the weather.
    """

    def __init__(
        self,
        resource: str,
        *,
        baud_rate: int = 9600,
        parity: Parity = "none",
        handshake: Handshake = "none",
        line_ending: Literal["lf", "cr", "crlf"] = "lf",
        timeout_scale: float = 1.0,
        time_scale: float = 1.0,
    ) -> None:
        port = SerialPort(resource, baud_rate=baud_rate, parity=parity, handshake=handshake)
        link = Link(
            port, label="pressure controller", timeout_scale=timeout_scale, ending=_ENDINGS[line_ending]
        )
        super().__init__(link, time_scale=time_scale)

    async def read(self) -> PressureReading:
        async def checked() -> PressureReading:
            reading = await self._read()
            return replace(reading, full_scale_pa=await self._require_gauge())

        return await self._persist(checked)

    async def set_pressure(self, pressure_pa: float, *, rate_pa_s: float) -> float:
        self._require("the pressure", pressure_pa, 0, 21e6, " Pa")
        self._require("the ramp rate", rate_pa_s, 0.1, 21e6, " Pa/s")
        async with self._operation():
            await self._errors()
            await self._require_gauge()
            unit_pa = await self._unit_pa()
            await self._limit_rate(rate_pa_s / unit_pa)
            if await self._value(_VENT) == _VENTING:
                await self._set(_VENT, 0)
            try:
                setpoint = await self._set_number(_SETPOINT, pressure_pa / unit_pa, tolerance=10 / unit_pa)
            except SettingError:
                await self._hold()  # It may be heading for a value that it chose itself.
                raise
            # Only now, or it would first head for whatever set point was left in it.
            await self._set_number(_CONTROL, 1)
            return setpoint * unit_pa

    async def hold(self) -> None:
        await self._persist(self._hold, attempts=3)

    async def vent(self, *, rate_pa_s: float) -> None:
        self._require("the ramp rate", rate_pa_s, 0.1, 21e6, " Pa/s")
        async with self._operation():
            await self._errors()
            await self._limit_rate(rate_pa_s / await self._unit_pa())
            await self._set(_VENT, 1)

    async def _identify(self) -> str:
        return await self._ask_identity(r"PACE ?[56]000", "a Druck PACE 5000")

    async def _initialise(self) -> None:
        await self._errors()

    async def _release(self) -> None:
        if self._in_step:
            await self._link.write(":LOC")

    async def _read(self) -> PressureReading:
        unit_pa = await self._unit_pa()
        pressure, _, settled = (await self._ask(":SENS:PRES:INL")).partition(",")
        reading = PressureReading(
            pressure_pa=self._number(pressure) * unit_pa,
            setpoint_pa=await self._value(_SETPOINT) * unit_pa,
            settled=self._number(settled) == 1,
            controlling=await self._value(_CONTROL) == 1,
        )
        if await self._unit_pa() != unit_pa:
            raise self._garbled("a change of unit during a reading")
        return reading

    async def _hold(self) -> None:
        await self._errors()
        if was_venting := await self._value(_VENT) == _VENTING:
            await self._set(_VENT, 0)
        now = await self._read()
        if was_venting or (now.controlling and not now.settled):
            try:
                await self._require_gauge()
            except SettingError:
                # The reading may be no use as a set point. With control off the valves seal the cell.
                await self._set_number(_CONTROL, 0)
                return
            unit_pa = await self._unit_pa()
            await self._set_number(_SETPOINT, max(now.pressure_pa, 0) / unit_pa, tolerance=10 / unit_pa)
            await self._set_number(_CONTROL, 1)

    async def _limit_rate(self, rate: float) -> None:
        """From the factory it ignores the rate and overshoots."""
        await self._set_number(_RATE, rate, tolerance=0.01 * rate)
        await self._set_number(_OVERSHOOT, 0)
        await self._set(_RATE_MODE, "LIN")
        if not (mode := await self._ask(_RATE_MODE)).upper().startswith("LIN"):
            raise SettingError(f"The {self._link.where} stays in ramp mode {mode}. Set a linear rate on it.")

    async def _require_gauge(self) -> float | None:
        """Refuse unless zero means an open cell. Returns the full scale, if the range's name gives it."""
        names = [(await self._ask(header)).strip('"') for header in _RANGES]
        if others := [name for name in names if not name.upper().endswith("G")]:
            raise SettingError(
                f"The {self._link.where} is on the range {others[0]!a}, which is not a gauge range, so the "
                'cell would be about 100 kPa too low. Select a range that ends in "g" on its front panel.'
            )
        if await self._value(f"{_TARE}:STAT") and await self._value(_TARE):
            raise SettingError(
                f"The {self._link.where} subtracts a tare from the pressure. Turn it off on its front panel."
            )
        match = _RANGE_NAME.fullmatch(names[0].upper())
        return self._number(match[1]) * _PASCALS[match[2]] if match and match[2] in _PASCALS else None

    async def _unit_pa(self) -> float:
        if (unit := (await self._ask(_UNIT)).upper()) not in _PASCALS:
            raise SettingError(
                f"The {self._link.where} works in {unit!a}. "
                "Select kPa, MPa, mbar, bar or psi on its front panel."
            )
        return _PASCALS[unit]

    async def _ask(self, header: str) -> str:
        # Skips service requests, and anything else that is not the answer.
        reply = await self._link.query(f"{header}?", accept=lambda line: _header_of(line) == header)
        return reply.strip().partition(" ")[2].strip()

    async def _value(self, header: str) -> float:
        return self._number(await self._ask(header))

    async def _set(self, header: str, value: object) -> None:
        await self._link.write(f"{header} {value}")
        if errors := await self._errors():
            raise SettingError(
                f"The {self._link.where} refused {header} {value}: {'; '.join(errors)}. "
                "Keep within its range."
            )

    async def _set_number(self, header: str, value: float, tolerance: float = 0.0) -> float:
        await self._set(header, f"{value:.7f}".rstrip("0").rstrip("."))
        actual = await self._value(header)
        if not math.isclose(actual, value, rel_tol=1e-5, abs_tol=tolerance):
            raise SettingError(
                f"The {self._link.where} set {header} to {actual:g}, not {value:g}. Keep within its range."
            )
        return actual

    async def _errors(self) -> list[str]:
        errors = []
        for _ in range(_ERROR_QUEUE + 1):
            reply = await self._ask(":SYST:ERR")
            if self._number(reply.partition(",")[0]) == 0:
                break
            errors.append(reply)
        return errors


def _header_of(line: str) -> str:
    """Without the module number that some firmware adds, as in `:SENS1:PRES`."""
    return re.sub(r"(?<=[A-Z])1\b", "", line.strip().partition(" ")[0].upper())
