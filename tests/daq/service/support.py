"""What the service's tests and benchmarks share."""

import asyncio
import inspect
import json
import subprocess
import sys
import time
import tomllib
from contextlib import asynccontextmanager, contextmanager
from pathlib import Path

import aiomqtt
import numpy as np
from sqlalchemy import select

from benderlab.daq.config.specimen import SpecimenConfig
from benderlab.daq.config.starter import template
from benderlab.daq.results.recording import store_result
from benderlab.daq.service import Command, open_service
from benderlab.db.captures import Capture, Trace, add_capture
from benderlab.db.events import list_log
from benderlab.db.measurements import add_measurement
from benderlab.db.mirror import copied_tables
from benderlab.db.results import Analysis
from benderlab.db.store import open_store

BENDER = {"do": "bender", "frequencies_khz": [10], "extra_captures": 0, "vs_guess_m_s": 170}
ASK = {"do": "ask", "message": "Open the valve."}
SHORT_WAIT = {"do": "wait", "seconds": 1}
LONG_WAIT = {"do": "wait", "hours": 200}


def toml(value, top=True):
    if isinstance(value, dict):
        pairs = [f"{key} = {toml(item, False)}" for key, item in value.items() if item is not None]
        return "\n".join(pairs) if top else f"{{{', '.join(pairs)}}}"
    if isinstance(value, list):
        return f"[{', '.join(toml(item, False) for item in value)}]"
    return json.dumps(value, ensure_ascii=False)


def write_project(folder, sequences=None, **tables):
    """The starter files, with some keys of the rig file changed, and sequences from lists of steps."""
    folder.mkdir(exist_ok=True)
    rig = tomllib.loads(template("rig.toml"))
    for name, keys in tables.items():
        rig[name] = rig.get(name, {}) | keys if isinstance(keys, dict) else keys
    (folder / "rig.toml").write_text(toml(rig), encoding="utf-8")
    (folder / "specimen.toml").write_text(template("specimen.toml"), encoding="utf-8")
    for name, steps in (sequences or {}).items():
        (folder / f"{name}.toml").write_text(toml({"steps": steps}), encoding="utf-8")
    return folder


def serving(folder, **options):
    return open_service(folder / "rig.toml", folder / "specimen.toml", **options)


async def order(service, action, **keys):
    reply = await service.command(Command(action=action, **keys))
    assert reply.accepted, reply.message
    return reply


async def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while True:
        value = condition()
        if value := await value if inspect.isawaitable(value) else value:
            return value
        assert time.monotonic() < deadline, f"never happened: {inspect.getsource(condition).strip()}"
        await asyncio.sleep(0.02)


async def reaches(service, *states):
    try:
        await until(lambda: service.status()["state"] in states)
    except AssertionError:
        raise AssertionError(f"never {states}: {service.status()}") from None
    return service.status()


class Inbox(list):
    client = None

    def of(self, kind):
        return [payload for topic, payload in self if topic.endswith(f"/{kind}")]

    def first_arrivals(self, kind="result"):
        return list(dict.fromkeys(payload["message_id"] for payload in self.of(kind)))


@asynccontextmanager
async def subscriber(port, topic="#", *, lasting=None, **options):
    """With `lasting` as its client id, the broker keeps its messages while it is away."""
    inbox = Inbox()

    class Straight(asyncio.Queue):
        """A message that waited in the client's queue at the end would be acknowledged, yet never seen."""

        def put_nowait(self, message):
            if message.payload and not message.topic.value.endswith("/command"):
                inbox.append((message.topic.value, json.loads(message.payload)))

    options |= {"identifier": lasting, "clean_session": lasting is None, "queue_type": Straight}
    async with aiomqtt.Client("127.0.0.1", port, **options) as inbox.client:
        await inbox.client.subscribe(topic, qos=1)
        yield inbox


async def quick_result(store, run, vs_m_s=200.0):
    """A whole measurement's rows, with no rig and no picking."""
    state = SpecimenConfig(**run.specimen_file).state()
    measurement = await add_measurement(store, run, "bender", state, settings={})
    trace = Trace(samples=np.random.default_rng().integers(-99, 99, 2500, np.int8), dt_s=1e-6, t0_s=0.0)
    capture = Capture(traces={"receiver": trace}, settings={"scope": {"range_v": 1}})
    capture_id = await add_capture(store, capture, run_id=run.id, measurement_id=measurement.id)
    density = state.density(10e3)
    analysis = Analysis(
        method="combined",
        grade="good",
        density=density,
        vs_m_s=vs_m_s,
        vs_interval_m_s=(vs_m_s - 2, vs_m_s + 2),
        gmax_pa=density.kg_m3 * vs_m_s**2,
        gmax_interval_pa=(density.kg_m3 * (vs_m_s - 2) ** 2, density.kg_m3 * (vs_m_s + 2) ** 2),
        picks_s={capture_id: {"combined": state.length_m / vs_m_s}},
    )
    return await store_result(store, measurement, analysis)


async def logged(store, code):
    """How often."""
    return [entry.code for entry in await list_log(store)].count(code)


async def contents(*locations):
    """Every copied row of these databases, by table and id."""
    rows = {}
    for location in locations:
        async with open_store(location, create=False) as store:
            for table in copied_tables():
                rows |= {(table.name, row["id"]): dict(row) for row in await store.rows(select(table))}
    return rows


@contextmanager
def command(folder, *words, **options):
    """`benderlab` in a process of its own. `.said()` is what it has printed."""
    log = Path(folder) / f"{words[0]}.log"
    with log.open("wb") as file:
        arguments = [sys.executable, "-m", "benderlab.daq", *map(str, words)]
        process = subprocess.Popen(
            arguments, cwd=folder, stdin=subprocess.DEVNULL, stdout=file, stderr=file, **options
        )
    process.said = lambda: log.read_text(encoding="utf-8", errors="replace")
    try:
        yield process
    finally:
        process.kill()
        process.wait()
