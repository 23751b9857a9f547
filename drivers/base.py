"""What all linked drivers share: one operation at a time, and a fresh start after any fault."""

import asyncio
import math
import re
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from typing import Self, TypeVar

from benderlab.drivers.errors import (
    DriverConfigError,
    InstrumentError,
    LinkError,
    ReplyError,
    SettingError,
    SettingsChangedError,
    WrongInstrumentError,
)
from benderlab.drivers.links.link import Link

T = TypeVar("T")

_IDENTITY = re.compile(r"(?:\*IDN )?([A-Za-z][\w &.-]+,[\w /.+-]+,[ -~]*,[ -~]*)")


class LinkedDriver(ABC):
    device_clear = True
    """Whether connecting may send a device clear."""
    connect_attempts = 2

    def __init__(self, link: Link, *, time_scale: float = 1.0) -> None:
        if not 0 < time_scale < math.inf:
            raise DriverConfigError(f"The {link.label}'s time_scale must be above zero.")
        self.identity = ""
        self._link = link
        self._time_scale = time_scale
        self._lock = asyncio.Lock()
        self._in_use = False
        self._in_step = False

    @abstractmethod
    async def _identify(self) -> str:
        """Return the identity, having sent nothing that could change some other instrument."""

    @abstractmethod
    async def _initialise(self) -> None:
        """Forget cached settings and bring a newly connected instrument to a known state."""

    async def _release(self) -> None:  # noqa: B027
        """Last words before the link closes."""

    async def connect(self) -> None:
        self.identity, self._in_use, self._in_step = "", True, False
        try:
            await self._persist(lambda: asyncio.sleep(0), self.connect_attempts)
        except BaseException:
            self._in_use = False
            await self._link.close()
            raise

    async def close(self) -> None:
        try:
            if self._in_use:
                with suppress(InstrumentError):
                    await self._release()
        finally:
            self._in_use = self._in_step = False
            await self._link.close()

    async def __aenter__(self) -> Self:
        await self.connect()
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    @asynccontextmanager
    async def _operation(self) -> AsyncIterator[None]:
        """Exclusive use of the instrument, reconnecting first if the last operation was cut short."""
        async with self._lock:
            if not self._in_use:
                raise InstrumentError(f"The {self._link.where} is not connected. Call connect() first.")
            try:
                if not self._in_step:
                    await self._reconnect()
                yield
            except (LinkError, SettingsChangedError, asyncio.CancelledError):
                # A stray line makes each reply answer the query before, which looks like a turned knob.
                self._in_step = False
                raise

    async def _reconnect(self) -> None:
        await self._link.open(clear=self.device_clear)
        identity = await self._identify()
        if self.identity and identity != self.identity:
            raise WrongInstrumentError(
                f"The {self._link.where} was {self.identity} and is now {identity}. Start the run again."
            )
        await self._initialise()
        self.identity, self._in_step = identity, True

    async def _persist(self, action: Callable[[], Awaitable[T]], attempts: int = 2) -> T:
        """Run a repeatable operation, on a new connection if the old one turns out to be dead."""
        for _ in range(attempts - 1):
            with suppress(LinkError):
                async with self._operation():
                    return await action()
        async with self._operation():
            return await action()

    async def _ask_identity(self, model: str, expected: str) -> str:
        """`*IDN?`, skipping whatever an earlier, abandoned query left on the line."""
        identity = (await self._link.query("*IDN?", accept=is_identity)).removeprefix("*IDN ").strip()
        if not re.search(model, identity.split(",")[1], re.IGNORECASE):
            raise self._wrong_model(identity, expected)
        return identity

    def _wrong_model(self, identity: str, expected: str) -> WrongInstrumentError:
        return WrongInstrumentError(
            f"Wrong model: the {self._link.where} answers as {identity!a}, not as {expected}. "
            "Correct its address or model in the rig file."
        )

    async def _pause(self, instrument_s: float) -> None:
        await asyncio.sleep(max(instrument_s / self._time_scale, 0.001))

    def _number(self, reply: str) -> float:
        with suppress(ValueError):
            if math.isfinite(value := float(reply)):
                return value
        raise self._garbled(reply)

    def _garbled(self, reply: str) -> ReplyError:
        return ReplyError(f"The {self._link.where} gave a senseless reply, {reply[:60]!a}. Check its cable.")

    def _require(self, name: str, value: float, low: float, high: float, unit: str = "") -> None:
        if not low <= value <= high:
            raise SettingError(
                f"The {self._link.label} cannot set {name} to {value:g}{unit}. "
                f"Keep it within {low:g} to {high:g}{unit}."
            )


def is_identity(line: str) -> bool:
    return _IDENTITY.fullmatch(line.strip()) is not None
