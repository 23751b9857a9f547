"""Settings of a SCPI-like instrument: declared once, then sent, read back and compared alike."""

import math
import re
from collections.abc import Awaitable, Callable, Iterable, Mapping
from dataclasses import dataclass

from benderlab.drivers.base import LinkedDriver, is_identity
from benderlab.drivers.errors import SettingError
from benderlab.drivers.links.link import REPLY_TIMEOUT_S, Link
from benderlab.drivers.links.prologix import visa_port

INFINITY = 9.9e37
_ERROR = re.compile(r'([+-]?\d+),\s*"(.*)"')
_LONGEST_ERROR_QUEUE = 30


@dataclass(frozen=True)
class Setting:
    header: str
    value: float | str
    """A number, a switch, or the short form of a word."""
    relative: float = 1e-6
    absolute: float = 0.0

    @property
    def command(self) -> str:
        if isinstance(self.value, bool):
            return f"{self.header} {'ON' if self.value else 'OFF'}"
        if isinstance(self.value, str):
            return f"{self.header} {self.value}"
        return f"{self.header} {'INF' if self.value == INFINITY else format(self.value, '.10g')}"

    def is_met_by(self, reply: str | None) -> bool:
        if reply is None:
            return False
        if isinstance(self.value, str):
            # A word may come back in its long form, but EXT5 is not EXT.
            rest = reply.upper().removeprefix(self.value)
            return reply.upper().startswith(self.value) and (not rest or rest.isalpha())
        try:
            number = float({"ON": "1", "OFF": "0"}.get(reply.upper(), reply))
        except ValueError:
            return False
        return math.isclose(number, self.value, rel_tol=self.relative, abs_tol=self.absolute)


def unmet(settings: Iterable[Setting], state: Mapping[str, str]) -> list[Setting]:
    return [setting for setting in settings if not setting.is_met_by(state.get(setting.header))]


def describe(settings: Iterable[Setting], state: Mapping[str, str]) -> str:
    return ", ".join(f"{state.get(setting.header)} instead of {setting.command}" for setting in settings)


class ScpiDriver(LinkedDriver):
    queries_per_message = 6
    """A TDS has been seen to hang on a message of eighteen commands."""
    adjusted: tuple[int, ...] = (-221, -222)
    """Errors that mean that the instrument changed a value and carried on. The read-back decides."""
    label: str

    def __init__(
        self,
        resource: str,
        *,
        adapter: str = "",
        visa_library: str = "",
        timeout_scale: float = 1.0,
        time_scale: float = 1.0,
    ) -> None:
        port = visa_port(resource, adapter=adapter, visa_library=visa_library)
        super().__init__(Link(port, label=self.label, timeout_scale=timeout_scale), time_scale=time_scale)
        self._resource = resource.strip()
        self._settings: list[Setting] = []

    async def _send(self, setting: Setting) -> None:
        await self._link.write(setting.command)

    async def _establish(
        self, settings: list[Setting], before_changes: Callable[[], Awaitable[None]] | None, remedy: str
    ) -> dict[str, str]:
        """Send the settings that differ, and return the read-back that proves them all."""
        headers = [setting.header for setting in settings]
        state = await self._read_state(headers)
        # Settings are coupled (a new load rescales the amplitude), so one pass may not do.
        for _ in range(3):
            if not (changes := unmet(settings, state)):
                break
            if before_changes:
                await before_changes()
            for setting in changes:
                await self._send(setting)
            await self._check_errors(tolerated=self.adjusted)
            state = await self._read_state(headers)
        if changes := unmet(settings, state):
            raise SettingError(f"The {self._link.where} kept {describe(changes, state)}. {remedy}")
        return state

    async def _check_errors(self, tolerated: tuple[int, ...] = ()) -> list[int]:
        """Empty the error queue. Returns the tolerated codes that were in it."""
        errors: dict[int, str] = {}
        for _ in range(_LONGEST_ERROR_QUEUE + 1):
            if not (match := _ERROR.fullmatch(reply := await self._ask("SYST:ERR?"))):
                raise self._garbled(reply)
            if int(match[1]) == 0:
                break
            errors[int(match[1])] = reply
        if serious := [text for code, text in errors.items() if code not in tolerated]:
            raise SettingError(f"The {self._link.where} reports {'; '.join(serious)}. See its manual.")
        return list(errors)

    async def _ask(self, message: str, timeout_s: float = REPLY_TIMEOUT_S) -> str:
        # If the reply abandoned before a reconnect was an identity, a second one is still to come.
        reply = await self._link.query(
            message, timeout_s=timeout_s, accept=lambda line: not is_identity(line)
        )
        return reply.strip()

    async def _read_state(self, headers: Iterable[str]) -> dict[str, str]:
        remaining = list(headers)
        state: dict[str, str] = {}
        while batch := remaining[: self.queries_per_message]:
            del remaining[: len(batch)]
            reply = await self._ask(";:".join(f"{header}?" for header in batch))
            if len(values := reply.split(";")) != len(batch):
                raise self._garbled(reply)
            state.update(zip(batch, (value.strip() for value in values), strict=True))
        return state
