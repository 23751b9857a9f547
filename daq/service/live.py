"""What a rig is doing now, gathered from its events for the monitors and the page."""

import asyncio
import math
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any, Self

from benderlab.analysis.plain import plain
from benderlab.daq.common.decimation import decimate
from benderlab.daq.rig.connection import Progress, Prompt
from benderlab.daq.sequence.events import PressureSample, RunStarted, StepStarted
from benderlab.db.captures import Capture, Trace
from benderlab.db.events import LogEntry
from benderlab.db.store import Message, new_id, now

TRACE_POINTS = 500
STATUS_INTERVAL_S = 0.2
_MOST_ALARMS = 10
_MOST_UPDATES = 200
_UNSHOWN_PURPOSES = ("ranging", "block")
_SUMMARY = ("id", "kind", "vs_m_s", "gmax_pa", "effective_stress_pa", "grade", "measured_at")

Update = tuple[str, dict[str, Any]]


class Updates:
    """One reader's updates. If it falls behind it loses the oldest, and never holds up the rig."""

    def __init__(self) -> None:
        self._waiting: deque[Update] = deque(maxlen=_MOST_UPDATES)
        self._arrived = asyncio.Event()

    def put(self, update: Update) -> None:
        self._waiting.append(update)
        self._arrived.set()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Update:
        while not self._waiting:
            self._arrived.clear()
            await self._arrived.wait()
        return self._waiting.popleft()


class Live:
    def __init__(self, rig: str, **fields: Any) -> None:
        self.rig = rig
        self._fields: dict[str, Any] = {
            **dict.fromkeys(("state", "message", "simulated", "specimen", "run", "step", "progress")),
            **dict.fromkeys(("pressure", "prompt", "last_result")),
            "queue": [],
            "alarms": [],
            "delivery": {"broker": None, "database": None},
            "remote_commands": False,
            **fields,
        }
        self.on_alarm: Callable[[dict[str, Any]], None] = lambda alarm: None
        """Called before the alarm is committed."""
        self._readers: list[Updates] = []
        self._announcement: asyncio.TimerHandle | None = None
        self._announced_s = -math.inf

    def __getitem__(self, key: str) -> Any:
        return self._fields[key]

    def status(self) -> dict[str, Any]:
        state = "waiting" if self["prompt"] else self["state"]
        return dict(plain({"rig": self.rig, "online": True, "time": now(), **self._fields, "state": state}))

    def set(self, **fields: Any) -> None:
        changed = any(self[key] != value for key, value in fields.items())
        self._fields |= fields
        if changed and self._readers and self._announcement is None:
            loop = asyncio.get_running_loop()
            self._announcement = loop.call_at(
                max(self._announced_s + STATUS_INTERVAL_S, loop.time()), self._announce
            )

    def _announce(self) -> None:
        self._announcement, self._announced_s = None, asyncio.get_running_loop().time()
        self._tell("status", self.status())

    @contextmanager
    def subscribe(self) -> Iterator[Updates]:
        updates = Updates()
        updates.put(("status", self.status()))
        self._readers.append(updates)
        try:
            yield updates
        finally:
            self._readers.remove(updates)

    def _tell(self, kind: str, payload: dict[str, Any]) -> None:
        for reader in self._readers:
            reader.put((kind, payload))

    def hear(self, event: object) -> None:
        """Update the status from one of the rig's events."""
        match event:
            case Progress():
                self.set(progress=asdict(event))
            case Prompt():
                self.set(prompt=None if event.text is None else {"id": new_id()[:12], "text": event.text})
            case RunStarted():
                self.set(run={"id": event.run_id, "name": event.name})
            case StepStarted():
                step = {"number": event.number, "count": event.total, "label": event.description}
                self.set(step=step | {"remaining_s": event.remaining_s}, progress=None)
            case PressureSample():
                sample = {"cell_pa": event.cell_pressure_pa, "effective_stress_pa": event.effective_stress_pa}
                self.set(pressure=sample | {"target_pa": event.target_pa, "time": now()})
            case Capture() if self._readers and event.purpose not in _UNSHOWN_PURPOSES:
                self._tell("trace", {"rig": self.rig, "simulated": self["simulated"], **thinned(event)})
            case LogEntry():
                entry = plain(asdict(event))
                self._tell("log", entry)
                if event.level == "alarm":
                    self.on_alarm(entry)
                if event.level != "info":
                    self.set(alarms=[*self["alarms"], entry][-_MOST_ALARMS:])

    def hear_commit(self, message: Message) -> None:
        """Pass on a committed message, so that a review is announced like a new result."""
        if message.kind != "result":
            return
        self._tell("result", message.payload)
        latest = self["last_result"]
        if message.payload["revision"] == 1 or (latest and latest["id"] == message.payload["id"]):
            self.set(last_result={key: message.payload[key] for key in _SUMMARY})

    def warn_once(self, code: str, message: str) -> None:
        if all(alarm["code"] != code for alarm in self["alarms"]):
            self.hear(LogEntry(rig=self.rig, level="warning", code=code, message=message))


def thinned(capture: Capture) -> dict[str, Any]:
    """Encode a capture for monitors, with its traces decimated."""
    return {
        "capture_id": capture.id,
        "time": now().isoformat(),
        "frequency_hz": plain(capture.frequency_hz),
        "traces": {signal: _thinned_trace(trace) for signal, trace in capture.traces.items()},
    }


def _thinned_trace(trace: Trace) -> dict[str, Any]:
    volts, t0_s, dt_s = decimate(trace.volts, trace.t0_s, trace.dt_s, TRACE_POINTS)
    rounded = [float(f"{volt:.4g}") for volt in volts.tolist()]
    return dict(plain({"t0_s": t0_s, "dt_s": dt_s, "samples_v": rounded}))
