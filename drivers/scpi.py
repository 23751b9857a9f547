"""Settings of a SCPI-like instrument: declared once, then sent, read back and compared alike."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from benderlab.drivers.base import LinkedDriver, is_identity
from benderlab.drivers.links.link import REPLY_TIMEOUT_S

INFINITY = 9.9e37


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
