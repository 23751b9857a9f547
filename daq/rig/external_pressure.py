"""Another program as the pressure controller. We write requests to one file, and it readings to another."""

import asyncio
import json
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal

from benderlab.daq.config.pressure import EXTERNAL
from benderlab.daq.rig.connection import Rig
from benderlab.db.store import new_id, now
from benderlab.drivers.errors import LinkError
from benderlab.drivers.roles import PressureReading

REQUEST_FILE, READING_FILE = "request.json", "reading.json"
STALE_S = 10.0
_LONGEST_READING_BYTES = 4096
_TRIES, _BETWEEN_TRIES_S = 5, 0.05  # The other program may have the file open, or half written.


class ExternalPressure:
    identity = "another program"

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._set_point_pa: float | None = None

    async def connect(self) -> None:
        """There is no connection: each operation opens a file."""

    async def close(self) -> None:
        """The last request stays in force."""

    async def read(self) -> PressureReading:
        for _ in range(_TRIES - 1):
            with suppress(LinkError):
                return self._reading()
            await asyncio.sleep(_BETWEEN_TRIES_S)
        return self._reading()

    async def set_pressure(self, pressure_pa: float, *, rate_pa_s: float) -> float:
        await self._request("set", pressure_pa, rate_pa_s)
        return pressure_pa

    async def hold(self) -> None:
        await self._request("hold", None, None)

    async def vent(self, *, rate_pa_s: float) -> None:
        await self._request("vent", 0.0, rate_pa_s)

    def _reading(self) -> PressureReading:
        path = self._folder / READING_FILE
        try:
            age_s = time.time() - path.stat().st_mtime
            with path.open("rb") as file:
                kpa = json.loads(file.read(_LONGEST_READING_BYTES), parse_int=float)["cell_pressure_kpa"]
        except OSError as error:
            raise LinkError(f"Cannot read {path} ({error.strerror}). Start the pressure program.") from error
        except (ValueError, KeyError, TypeError, RecursionError):
            kpa = None
        if not isinstance(kpa, float) or not math.isfinite(kpa):
            raise LinkError(f'{path} must hold a reading such as {{"cell_pressure_kpa": 100.2}}.')
        if abs(age_s) > STALE_S:
            raise LinkError(f"{path} was written {age_s:.0f} s ago. Check that the pressure program runs.")
        set_point_pa = 1e3 * kpa if self._set_point_pa is None else self._set_point_pa
        return PressureReading(
            pressure_pa=1e3 * kpa, setpoint_pa=set_point_pa, settled=False, controlling=True
        )

    async def _request(
        self, action: Literal["set", "hold", "vent"], pressure_pa: float | None, rate_pa_s: float | None
    ) -> None:
        request = {
            "id": new_id(),
            "time": now().isoformat(),
            "action": action,
            "cell_pressure_kpa": None if pressure_pa is None else pressure_pa / 1e3,
            "rate_kpa_s": None if rate_pa_s is None else rate_pa_s / 1e3,
        }
        for _ in range(_TRIES - 1):
            with suppress(LinkError):
                self._write(json.dumps(request))
                break
            await asyncio.sleep(_BETWEEN_TRIES_S)
        else:
            self._write(json.dumps(request))
        self._set_point_pa = pressure_pa

    def _write(self, text: str) -> None:
        path = self._folder / REQUEST_FILE
        draft = path.with_suffix(".new")
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            draft.write_text(text, encoding="utf-8")
            draft.replace(path)
        except OSError as error:
            raise LinkError(f"Cannot write {path} ({error.strerror}). Check its folder and disk.") from error


@contextmanager
def external_pressure(rig: Rig) -> Iterator[None]:
    """Stands the other program in the controller's place, on a rig that names one."""
    source, own = rig.config.pressure, rig.pressure
    if source is not None and source.model == EXTERNAL:
        rig.pressure = ExternalPressure(rig.config.database.path.parent / source.folder.expanduser())
    try:
        yield
    finally:
        rig.pressure = own
