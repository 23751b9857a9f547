"""A rig's link to the broker: the outbox, the live topics, and incoming commands."""

import asyncio
import hashlib
import json
import socket
import time
from collections import deque
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any

import aiomqtt

from benderlab.daq.common.background import Sender, holding, store_lock, until_first, wait_at_most
from benderlab.daq.common.errors import RigError
from benderlab.daq.common.tasks import finish
from benderlab.daq.config.mqtt import MqttConfig
from benderlab.daq.service.live import Live
from benderlab.daq.service.mqtt.client import connect, subscribe
from benderlab.daq.service.mqtt.session import Session
from benderlab.daq.service.mqtt.topics import encode, topic
from benderlab.db.errors import StorageError
from benderlab.db.outbox import clear_messages, count_messages, pending_messages
from benderlab.db.store import Message, Store, now

CommandHandler = Callable[[bytes, bool, bool], Coroutine[Any, Any, dict[str, Any]]]
"""Takes a payload, whether it was retained and whether another rig has this name. Returns the reply."""

_WINDOW = 10
_READ_AT_ONCE = 200
_POLL_S = 1.0  # for what other processes commit
_UNSTORED_AFTER_S = 2.0
_MISSED_BEATS = 3
_NAMESAKE_ANSWERS_S = 0.5
_PROGRESS_KEYS = ("run", "step", "progress", "pressure")
_RESTLESS_KEYS = ("time", "progress", "pressure")


class BrokerLink(Sender):
    """With `live`, this process owns the rig, and speaks for it."""

    key = "broker"

    def __init__(
        self,
        config: MqttConfig,
        rig: str,
        store: Store,
        live: Live | None = None,
        on_command: CommandHandler | None = None,
    ) -> None:
        super().__init__(store)
        self.destination = f"the broker {config.address}"
        self._config = config
        self._rig = rig
        self._live = live
        self._on_command = on_command
        self._lock = store_lock(store, "outbox")
        self._confirmed = 0
        self._fresh: deque[Message] = deque(maxlen=_READ_AT_ONCE)
        self._alarms: dict[str, tuple[float, dict[str, Any]]] = {}
        self._started_s = time.monotonic()
        self._namesakes: dict[str, float] = {}
        """The other rigs of this name, by instance, with the time at which each counts as gone."""
        # The same after a restart, so that the broker drops the dead connection, and its will, at once.
        place = f"{socket.gethostname()} {store.name} {rig}"
        self._instance = hashlib.sha256(place.encode()).hexdigest()[:13]

    async def owed(self) -> int:
        return await count_messages(self.store, self._rig)

    async def run(self) -> None:
        self.store.on_publish.append(self._committed)
        if self._live is not None:
            self._live.on_alarm = self._expect_alarm
        try:
            await super().run()
        finally:
            self.store.on_publish.remove(self._committed)

    def _committed(self, message: Message) -> None:
        self._alarms.pop(message.id, None)
        if message.rig == self._rig:
            self._fresh.append(message)
            self._wake.set()

    async def session(self) -> None:
        if self._live is not None:
            return await self._owner_session(self._live)
        async with connect(self._config) as client:
            session = Session(client)
            return await until_first(session.read(), self._deliver(session))

    async def _owner_session(self, live: Live) -> None:
        status = topic(live.rig, "status")
        lost = aiomqtt.Will(status, encode({"rig": live.rig, "online": False, "state": "lost"}), 1, True)
        async with connect(self._config, identifier=f"benderlab{self._instance}", will=lost) as client:
            session = Session(client)
            if self._on_command is not None:  # before the status says that the rig is online
                await _subscribe_or_warn(client, live, "command", "Remote commands cannot arrive.")
            work = [
                session.read(),
                self._deliver(session),
                self._announce(client, live),
                self._beat(session, live),
            ]
            if self._on_command is not None:
                work.append(self._obey(session, live, self._on_command))
            try:
                await until_first(*work)
            finally:
                # An orderly disconnection cancels the will.
                state = "offline" if self._closing.is_set() else "lost"
                last = encode(live.status() | {"online": False, "state": state})
                with suppress(aiomqtt.MqttError):
                    await client.publish(status, last, qos=1, retain=True, timeout=1)

    async def _deliver(self, session: Session) -> None:
        while True:
            self._wake.clear()
            last_round = self._closing.is_set()
            while await self._send_next(session):
                pass
            await self._send_unstored_alarms(session, 0 if last_round else _UNSTORED_AFTER_S)
            await self._report(connected=True)
            if last_round:
                return
            await wait_at_most(self._wake, _POLL_S)

    async def _send_next(self, session: Session) -> bool:
        # Whoever holds the lock sends from the head of the outbox, so two processes keep one order.
        async with holding(self._lock):
            messages = self._next_in_memory() or await pending_messages(
                self.store, self._rig, after=self._confirmed, limit=_READ_AT_ONCE
            )
            for start in range(0, len(messages), _WINDOW):
                window = messages[start : start + _WINDOW]
                await session.confirm([(topic(m.rig, m.kind), _payload(m.id, m.payload)) for m in window])
                self._confirmed = window[-1].position
                self.sent += len(window)
            if messages:
                with suppress(StorageError):  # on a full disk they stay, and go out again after a restart
                    await finish(clear_messages(self.store, self._rig, through=self._confirmed))
        return bool(messages)

    def _next_in_memory(self) -> list[Message]:
        """Spares the read, as long as no other process has committed in between."""
        messages: list[Message] = []
        while self._fresh:
            message = self._fresh.popleft()
            if message.position == self._confirmed + len(messages) + 1:
                messages.append(message)
        return messages

    async def _send_unstored_alarms(self, session: Session, age_s: float) -> None:
        """An alarm about a full disk never reaches the outbox."""
        for alarm_id, (raised_s, alarm) in list(self._alarms.items()):
            if time.monotonic() - raised_s >= age_s:
                await session.confirm([(topic(alarm["rig"], "alarm"), _payload(alarm_id, alarm))])
                self._alarms.pop(alarm_id, None)

    def _expect_alarm(self, alarm: dict[str, Any]) -> None:
        self._alarms[alarm["id"]] = (time.monotonic(), alarm)

    async def _announce(self, client: aiomqtt.Client, live: Live) -> None:
        steady = progress = None
        with live.subscribe() as updates:
            async for kind, payload in updates:
                if kind == "trace":
                    await client.publish(topic(live.rig, "trace"), encode(payload))
                if kind != "status":
                    continue
                if steady != (steady := {k: v for k, v in payload.items() if k not in _RESTLESS_KEYS}):
                    await client.publish(topic(live.rig, "status"), encode(payload), qos=1, retain=True)
                if progress != (progress := {key: payload[key] for key in _PROGRESS_KEYS}):
                    stamp = {key: payload[key] for key in ("rig", "time", "simulated")}
                    await client.publish(topic(live.rig, "progress"), encode(stamp | progress))

    async def _beat(self, session: Session, live: Live) -> None:
        newcomer = asyncio.Event()

        def check_sender(payload: bytes) -> None:
            with suppress(ValueError, TypeError, KeyError, RecursionError):
                beat, heard_s = json.loads(payload), time.monotonic()
                if beat["instance"] == self._instance:
                    return
                live.warn_once("same_name", f"Another rig on this broker is named {live.rig}. Rename one.")
                known = self._namesakes.get(beat["instance"], 0) > heard_s
                if not known or beat.get("first"):  # it must learn of this rig before it obeys a command
                    newcomer.set()
                self._namesakes[beat["instance"]] = heard_s + _MISSED_BEATS * max(beat["interval_s"], 1)

        session.on_heartbeat = check_sender
        await _subscribe_or_warn(session.client, live, "heartbeat", "A second rig of this name goes unseen.")
        first = True
        while True:
            newcomer.clear()
            await session.client.publish(topic(live.rig, "heartbeat"), self._heartbeat(live, first=first))
            first = False
            await wait_at_most(newcomer, self._config.heartbeat_s)
            # This also mends a status that a late will has overwritten.
            await session.client.publish(topic(live.rig, "status"), encode(live.status()), qos=1, retain=True)

    def _heartbeat(self, live: Live, *, first: bool = False) -> bytes:
        return encode(
            {
                "rig": live.rig,
                "time": now(),
                "instance": self._instance,
                "uptime_s": round(time.monotonic() - self._started_s, 3),
                "interval_s": self._config.heartbeat_s,
                "first": first,
            }
        )

    async def _obey(self, session: Session, live: Live, on_command: CommandHandler) -> None:
        await asyncio.sleep(_NAMESAKE_ANSWERS_S)
        while True:
            payload, retained = await session.commands.get()
            if not retained:
                # MQTT 3.1.1 clears the retain flag for those already listening. Subscribing again brings
                # the retained copy, if there is one, ahead of this heartbeat's echo.
                await session.client.subscribe(topic(live.rig, "command"), qos=1)
                await session.confirm([(topic(live.rig, "heartbeat"), self._heartbeat(live))])
                if payload == session.retained_command:
                    continue  # that copy is in the queue, and will be refused
            name_is_shared = any(gone_s > time.monotonic() for gone_s in self._namesakes.values())
            reply = await finish(on_command(payload, retained, name_is_shared))
            await session.client.publish(topic(live.rig, "reply"), encode(reply), qos=1)


async def _subscribe_or_warn(client: aiomqtt.Client, live: Live, kind: str, consequence: str) -> None:
    """A refusal must not stop the delivery of results."""
    try:
        await subscribe(client, topic(live.rig, kind))
    except RigError as error:
        live.warn_once(f"no_{kind}_topic", f"{error} {consequence}")


def _payload(message_id: str, payload: dict[str, Any]) -> bytes:
    return encode({"message_id": message_id, **payload})
