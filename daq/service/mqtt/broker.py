"""A broker inside this process, for trying things out on one computer."""

import logging
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from benderlab.analysis.errors import InputError
from benderlab.daq.common.errors import RigError
from benderlab.daq.common.tasks import finish
from benderlab.daq.config.mqtt import LOOPBACK

_FREE_PORT_TRIES = 5


@asynccontextmanager
async def embedded_broker(port: int) -> AsyncIterator[int]:
    """Listens on loopback only, and asks for no password. Port 0 takes a free one. Yields the port."""
    try:
        from amqtt.broker import Broker
        from amqtt.errors import BrokerError
    except ModuleNotFoundError:
        raise InputError("The embedded broker needs the `broker` extra: pip install amqtt") from None
    for name in ("amqtt", "transitions"):  # they log a traceback whenever a client drops
        logging.getLogger(name).setLevel(logging.CRITICAL)
    # A port that was free a moment ago may have been taken since.
    for _ in range(1 if port else _FREE_PORT_TRIES):
        chosen = port or _free_port()
        broker = Broker(
            {
                "listeners": {"default": {"type": "tcp", "bind": f"{LOOPBACK}:{chosen}"}},
                "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
            }
        )
        with suppress(BrokerError):
            await broker.start()
            break
    else:
        raise RigError(
            f"The embedded broker cannot listen on {LOOPBACK}:{chosen}. If a broker runs there already, "
            "name it in the rig file's [mqtt] table and leave out --broker; else give another --broker-port."
        )
    try:
        yield chosen
    finally:
        await finish(broker.shutdown())


def _free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as probe:
        return int(probe.getsockname()[1])
