"""A connection to the broker, with errors that name the remedy."""

import asyncio
import logging
import os
import socket
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import aiomqtt

from benderlab.analysis.errors import InputError
from benderlab.daq.common.errors import RigError
from benderlab.daq.config.mqtt import PASSWORD_VARIABLE, MqttConfig

ANSWER_WAIT_S = 10
KEEPALIVE_S = 20
"""The broker announces a rig as lost after one and a half times this."""
_REFUSED = 0x80
_MOST_UNREAD = 10_000
_REMEDIES = {
    "not authorized": f"Check the username, and the password in {PASSWORD_VARIABLE}.",
    "bad user name": f"Check the username, and the password in {PASSWORD_VARIABLE}.",
    "certificate verify": "Check ca_file, and that the host is the name in the broker's certificate.",
    "ssl": "Check that this is the broker's TLS port.",
    "timed out": "Check the network, and that tls matches the broker's port.",
    "": "Check that it is running, and its host, port and tls setting.",
}

# The library's own lines would repeat, at every attempt, what is reported once.
_quiet = logging.getLogger(f"{__name__}.library")
_quiet.addHandler(logging.NullHandler())
_quiet.propagate = False


@asynccontextmanager
async def connect(
    config: MqttConfig, *, identifier: str | None = None, will: aiomqtt.Will | None = None
) -> AsyncIterator[aiomqtt.Client]:
    client = aiomqtt.Client(
        config.host,
        config.port_number,
        username=config.username,
        password=os.environ.get(PASSWORD_VARIABLE) or None,
        tls_context=await asyncio.to_thread(tls_context, config) if config.tls else None,
        identifier=identifier,
        will=will,
        keepalive=KEEPALIVE_S,
        timeout=ANSWER_WAIT_S,
        max_queued_incoming_messages=_MOST_UNREAD,
        # Nagle's algorithm would hold a result back for up to 40 ms behind a trace.
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        logger=_quiet,
    )
    try:
        async with client:
            yield client
    except aiomqtt.MqttError as error:
        cause = "the connection was lost" if "iteration" in str(error) else str(error).rstrip(".")
        remedy = next(text for sign, text in _REMEDIES.items() if sign in cause.lower())
        raise RigError(f"Cannot use the broker {config.address}: {cause}. {remedy}") from None
    finally:
        _release(client)


async def subscribe(client: aiomqtt.Client, *names: str) -> None:
    """Subscribe at QoS 1, or raise RigError: aiomqtt reports a refusal only in its return value."""
    codes = await client.subscribe([(name, 1) for name in names])
    for name, code in zip(names, codes, strict=True):
        if getattr(code, "value", code) >= _REFUSED:  # type: ignore[operator]
            raise RigError(f"The broker refused a subscription to {name}. Let this user read that topic.")


def tls_context(config: MqttConfig) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=config.ca_file)
    except OSError as error:
        raise InputError(
            f"Cannot read the certificate {config.ca_file} ({error.strerror}). Give a PEM file as ca_file."
        ) from None


def _release(client: aiomqtt.Client) -> None:
    """aiomqtt 2 leaves the socket of a failed attempt open, and a long outage would use them all up."""
    with suppress(AttributeError):
        client._client._sock_close()
        if client._disconnected.done() and not client._disconnected.cancelled():
            client._disconnected.exception()  # else asyncio prints that nobody looked at it
