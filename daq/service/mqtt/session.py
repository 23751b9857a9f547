"""Publishing with proof of delivery."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

import aiomqtt

from benderlab.daq.common.background import until_first
from benderlab.daq.common.errors import RigError
from benderlab.daq.config.mqtt import MqttConfig
from benderlab.daq.service.mqtt.client import ANSWER_WAIT_S, connect, subscribe
from benderlab.daq.service.mqtt.topics import encode, topic
from benderlab.db.store import now

_MOST_COMMANDS = 100


class Session:
    """One connection. A message counts as delivered only when the broker has sent it back.

    An acknowledgement is not enough: a broker also acknowledges what its access list makes it discard.
    """

    def __init__(self, client: aiomqtt.Client) -> None:
        self.client = client
        self.commands: asyncio.Queue[tuple[bytes, bool]] = asyncio.Queue(_MOST_COMMANDS)
        self.retained_command: bytes | None = None
        self.on_heartbeat: Callable[[bytes], None] = lambda payload: None
        self._subscribed: set[str] = set()
        self._awaited: dict[bytes, asyncio.Event] = {}

    async def read(self) -> None:
        async for message in self.client.messages:
            payload, kind = bytes(message.payload), message.topic.value.rpartition("/")[2]
            if kind == "command":
                self._take_command(payload, message.retain)
            elif payload in self._awaited:
                self._awaited[payload].set()
            elif kind == "heartbeat":
                self.on_heartbeat(payload)

    def _take_command(self, payload: bytes, retained: bool) -> None:
        if not payload or (retained and payload == self.retained_command):
            return  # someone cleared the retained command, or it was refused already
        if retained:
            self.retained_command = payload
        with suppress(asyncio.QueueFull):
            self.commands.put_nowait((payload, retained))

    async def confirm(self, messages: list[tuple[str, bytes]]) -> None:
        """Publish in order, and wait for all to come back."""
        for name in {name for name, _ in messages} - self._subscribed:
            await subscribe(self.client, name)
            self._subscribed.add(name)
        echoes = {payload: asyncio.Event() for _, payload in messages}
        self._awaited |= echoes
        try:
            for name, payload in messages:
                await self.client.publish(name, payload, qos=1)
            async with asyncio.timeout(ANSWER_WAIT_S):
                for echo in echoes.values():
                    await echo.wait()
        except TimeoutError:
            raise RigError(
                f"The broker did not pass on a message to {messages[0][0]}. "
                "Its access list must let this user read and write that topic."
            ) from None
        finally:
            for payload in echoes:
                del self._awaited[payload]


async def probe(config: MqttConfig, rig: str) -> None:
    """Check that the broker lets this user speak for the rig."""
    async with connect(config) as client:
        session = Session(client)
        message = (topic(rig, "check"), encode({"rig": rig, "time": now()}))
        await until_first(session.read(), session.confirm([message]))
