"""Follows every rig on a broker."""

import asyncio
import json
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from benderlab.daq.common.errors import RigError
from benderlab.daq.config.mqtt import MqttConfig
from benderlab.daq.service.mqtt.client import connect, subscribe
from benderlab.daq.service.mqtt.topics import every_rig, split

_KINDS = ("status", "heartbeat", "progress", "result", "alarm")
_RETRY_S = 1.0
_MISSED_BEATS = 3
_DEFAULT_BEAT_S = 10.0


@dataclass
class Seen:
    status: dict[str, Any] = field(default_factory=dict)
    heard_s: float = field(default_factory=time.monotonic)
    beat_s: float = _DEFAULT_BEAT_S

    @property
    def state(self) -> str:
        """A broker that was itself down sends no will, so silence counts too."""
        silent = time.monotonic() - self.heard_s > _MISSED_BEATS * max(self.beat_s, 1)
        return "silent" if silent and self.status.get("online") else str(self.status.get("state", "unknown"))


class Monitor:
    def __init__(self, config: MqttConfig) -> None:
        self.config = config
        self.rigs: dict[str, Seen] = {}
        self.problem: str | None = None
        self.listening = asyncio.Event()
        self.on_message: Callable[[str, str, dict[str, Any]], None] = lambda rig, kind, payload: None

    async def run(self) -> None:
        """Reconnects after an outage, but a broker that never answers is an error."""
        while True:
            try:
                async with connect(self.config) as client:
                    await subscribe(client, *map(every_rig, _KINDS))
                    self.problem = None
                    self.listening.set()
                    async for message in client.messages:
                        self._take(*split(message.topic.value), bytes(message.payload))
            except RigError as error:
                if not self.listening.is_set():
                    raise
                self.problem = str(error)
            await asyncio.sleep(_RETRY_S)

    def _take(self, rig: str, kind: str, raw: bytes) -> None:
        if kind == "status" and not raw:  # a retired rig's status was cleared
            self.rigs.pop(rig, None)
        try:
            payload = json.loads(raw)
        except (ValueError, RecursionError):
            return
        if not isinstance(payload, dict):
            return
        seen = self.rigs.setdefault(rig, Seen()) if kind == "status" else self.rigs.get(rig, Seen())
        seen.heard_s = time.monotonic()
        if kind in ("status", "progress"):
            seen.status |= payload  # a will says little, so the rest stays as last known
        elif kind == "heartbeat" and isinstance(payload.get("interval_s"), int | float):
            seen.beat_s = payload["interval_s"]
        self.on_message(rig, kind, payload)
