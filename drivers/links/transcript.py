"""Every exchange of the links, written down so that the drivers can later be run on it with no instrument."""

import base64
import time
from collections import Counter, deque
from collections.abc import Awaitable, Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any, Protocol

from benderlab.drivers import errors

Perform = Callable[[], Awaitable[Any]]
Track = Callable[[str, Perform], Awaitable[Any]]
"""Takes what a link is about to send, and the way to do it. Returns the reply."""

_POLL_CYCLE = 4  # messages in the longest loop that waits for an instrument


@dataclass(frozen=True, kw_only=True)
class Exchange:
    """One message, or `connect` or `close`, and what came of it."""

    link: str
    at_s: float
    took_s: float
    sent: str
    reply: str | None = None
    block: str | None = None
    """A binary reply, in Base64."""
    error: tuple[str, str] | None = None
    """Its class and its message."""

    @property
    def is_poll(self) -> bool:
        """Whether a driver that is waiting could repeat it."""
        return "?" in self.sent or (self.sent == "listen" and self.reply is None)

    def outcome(self) -> str | bytes | None:
        if self.error:
            kind = getattr(errors, self.error[0], None)
            is_known = isinstance(kind, type) and issubclass(kind, errors.InstrumentError)
            raise (kind if kind and is_known else errors.LinkError)(self.error[1])
        return self.reply if self.block is None else base64.b64decode(self.block)


class Transcript(Protocol):
    def track(self, link: str) -> Track: ...


class Recording:
    """Lets each exchange happen, and keeps it."""

    def __init__(self) -> None:
        self.exchanges: list[Exchange] = []
        self._began_at = time.monotonic()

    def track(self, link: str) -> Track:
        async def record(sent: str, perform: Perform) -> Any:
            began_at = time.monotonic()

            def keep(**outcome: Any) -> None:
                at_s, took_s = round(began_at - self._began_at, 4), round(time.monotonic() - began_at, 4)
                self.exchanges.append(Exchange(link=link, at_s=at_s, took_s=took_s, sent=sent, **outcome))

            try:
                reply = await perform()
            except errors.InstrumentError as error:
                keep(error=(type(error).__name__, str(error)))
                raise
            if isinstance(reply, bytes):
                keep(block=base64.b64encode(reply).decode())
            else:
                keep(reply=reply)
            return reply

        return record

    def rewritten(self, rewrite: Callable[[str], str]) -> list[Exchange]:
        """The exchanges, with each error's message rewritten."""
        return [replace(e, error=e.error and (e.error[0], rewrite(e.error[1]))) for e in self.exchanges]


class PlaybackError(Exception):
    """A driver sent something other than it did when the transcript was made."""


class Playback:
    """Answers from a recording, and opens no port. Only the length of a wait may differ from then."""

    def __init__(self, exchanges: Iterable[Exchange]) -> None:
        self._exchanges = list(exchanges)
        self._difference = ""

    def track(self, link: str) -> Track:
        coming = deque(exchange for exchange in self._exchanges if exchange.link == link)
        recent: deque[Exchange] = deque(maxlen=_POLL_CYCLE)

        async def answer(sent: str, _perform: Perform) -> Any:
            polled = {exchange.sent: exchange for exchange in recent if exchange.is_poll}
            if sent in polled and not (coming and coming[0].sent == sent):
                return polled[sent].outcome()
            while coming and coming[0].sent != sent and coming[0].sent in polled:
                coming.popleft()
            if coming and coming[0].sent == sent:
                recent.append(coming.popleft())
                return recent[-1].outcome()
            if sent == "close":
                return None
            then = f"it sent {coming[0].sent[:80]!a}" if coming else "the recording ends"
            # The clean-up that follows differs too, and must not hide where it began.
            self._difference = (
                self._difference or f"The {link}'s driver now sends {sent[:80]!a} where {then}."
            )
            raise PlaybackError(self._difference)

        return answer


_current: ContextVar[tuple[Transcript, Counter[str]] | None] = ContextVar("transcript", default=None)


@contextmanager
def transcribed(transcript: Transcript) -> Iterator[None]:
    """The links that are made inside this block pass all their exchanges through the transcript."""
    token = _current.set((transcript, Counter()))
    try:
        yield
    finally:
        _current.reset(token)


def new_track(label: str) -> Track:
    """For a link that is being made. A second one with the same label is numbered."""
    if (current := _current.get()) is None:
        return lambda _sent, perform: perform()
    transcript, counts = current
    counts[label] += 1
    return transcript.track(label if counts[label] == 1 else f"{label} {counts[label]}")
