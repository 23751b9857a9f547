import asyncio
import logging
import socket
import threading
from types import SimpleNamespace

import pytest

from benderlab.drivers import (
    InstrumentTimeoutError,
    LinkError,
    SettingError,
    WrongInstrumentError,
    create_driver,
)
from benderlab.drivers.links.link import Link
from benderlab.drivers.links.prologix import PrologixPort
from benderlab.drivers.links.visa_port import VisaPort, _clear_usbtmc
from tests.drivers.scripted import generator_table, serve, visa


async def opened(port, **options):
    link = Link(VisaPort(visa(port)), label="echo", **options)
    await link.open(clear=True)
    return link


def echo(line):
    return f"{line}\n".encode()


async def test_queries_from_many_tasks_get_their_own_answers():
    with serve(echo) as port:
        link = await opened(port)
        questions = [f"Q{n}?" for n in range(200)]
        assert await asyncio.gather(*map(link.query, questions)) == questions
        await link.close()


@pytest.mark.parametrize("ending", ["timeout", "cancel"])
async def test_a_late_reply_never_answers_the_next_query(ending):
    asked, release = threading.Event(), threading.Event()

    def slow_once(line):
        if line == "SLOW?":
            asked.set()
            release.wait()
        return echo(line)

    with serve(slow_once) as port:
        link = await opened(port)
        waiting = asyncio.create_task(link.query("SLOW?", timeout_s=0.1 if ending == "timeout" else 600))
        await asyncio.to_thread(asked.wait)  # The loop is free while the worker waits.
        if ending == "cancel":
            waiting.cancel()
        with pytest.raises(InstrumentTimeoutError if ending == "timeout" else asyncio.CancelledError):
            await waiting
        with pytest.raises(LinkError, match="not connected"):
            await link.query("NEXT?")
        release.set()
        await link.open(clear=True)
        assert await link.query("NEXT?") == "NEXT?"
        await link.close()


async def test_a_closed_connection_is_noticed_long_before_the_timeout():
    def hang_up(line):
        raise ConnectionError

    with serve(hang_up) as port:
        link = await opened(port)
        with pytest.raises(LinkError, match=r"closed the connection|reset"):
            await link.query("Q?", timeout_s=3600)


async def test_a_refused_connection_names_the_address():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        resource = visa(reserved.getsockname()[1])
        with pytest.raises(LinkError, match=f"generator at {resource}"):
            await create_driver("generator", "33220a", resource).connect()


@pytest.mark.parametrize(
    "leftover",
    [b"\x07\xff;#\n\x01\n", b"+1.0E+03\n", b"Agilent Technologies,33220A,MY44022852,2.07-2.02-22-2\n"],
)
async def test_what_an_earlier_connection_left_on_the_bus_is_skipped(leftover):
    # USB and serial lines, unlike sockets, keep an unread reply.
    table = generator_table()
    table.replies["*IDN"] = leftover + table.replies["*IDN"].encode()
    with serve(table) as port:
        async with create_driver("generator", "33220a", visa(port)) as generator:
            assert generator.identity.startswith("Agilent")
    assert table.connections == 1


async def test_another_instrument_at_the_address_ends_the_run():
    table = generator_table()
    with serve(table) as port:
        async with create_driver("generator", "33220a", visa(port)) as generator:
            table.replies |= {"*IDN": "Agilent Technologies,33220A,MY000,2.07", "OUTP": ["?", "0"]}
            table.pinned.add("OUTP")
            with pytest.raises(WrongInstrumentError, match="is now"):
                await generator.output_off()


async def test_traffic_is_logged_and_text_cannot_become_a_second_command(caplog):
    caplog.set_level(logging.DEBUG, "benderlab.wire")
    with serve(echo) as port:
        link = await opened(port)
        await link.query("Q?")
        with pytest.raises(SettingError):
            await link.write("A\nOUTP ON")
    assert {"echo > Q?", "echo < 'Q?'"} <= set(caplog.messages)


def test_usb_clear_follows_the_usbtmc_sequence():
    # USBTMC 1.0, 4.2.1.6 and 7: initiate, poll (draining if asked to), then clear the halt.
    calls, replies = [], [[1], [2, 1], [1, 0]]
    device = SimpleNamespace(
        ctrl_transfer=lambda *arguments, timeout: calls.append(arguments) or replies.pop(0),
        clear_halt=calls.append,
    )
    endpoint = SimpleNamespace(read=lambda *_: calls.append("drain"))
    _clear_usbtmc(
        SimpleNamespace(
            usb_dev=device, usb_intf=SimpleNamespace(index=0), usb_recv_ep=endpoint, usb_send_ep="out"
        )
    )
    assert calls == [(0xA1, 5, 0, 0, 1), (0xA1, 6, 0, 0, 2), "drain", (0xA1, 6, 0, 0, 2), "out"]


def test_a_usb_instrument_that_refuses_the_clear_is_still_used(monkeypatch):
    asked = []

    def stall(*arguments, timeout):
        asked.append(arguments[1])
        raise OSError(32, "Pipe error")  # pyusb's USBError is one

    usb = SimpleNamespace(usb_dev=SimpleNamespace(ctrl_transfer=stall), usb_intf=SimpleNamespace(index=0))
    monkeypatch.setattr(VisaPort, "_backend_interface", lambda _: usb)
    VisaPort("USB0::0x0699::0x03A4::C012345::INSTR").clear()
    assert asked == [5]


async def test_a_prologix_adapter_is_first_told_to_spare_its_eeprom():
    received = []

    def adapter(line):
        received.append(line)
        return b"1\n" if line == "++read eoi" else None

    with serve(adapter) as port:
        link = Link(PrologixPort("GPIB0::5::INSTR", f"PRLGX-TCPIP0::127.0.0.1::{port}::INTFC"), label="any")
        await link.open(clear=False)
        await link.query("Q?")
        await link.close()
    assert received[0] == "++savecfg 0"
    assert received[-3:] == ["++addr 5", "Q?", "++read eoi"]
