"""Many rigs on one Mosquitto and one PostgreSQL: is everything delivered, and how soon?

Each rig is a service in its own process, running a bender sequence on simulators through the real drivers.
A result's delay runs from the start of its COMMIT to its arrival at a subscriber. The baseline is a bare
aiomqtt client in the same process, which publishes the same payload at the same moment with no outbox.
"""

import argparse
import asyncio
import json
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import aiomqtt
import numpy as np
import psutil
from sqlalchemy import event

from benderlab.daq.common.tasks import new_loop
from benderlab.db.results import list_results
from benderlab.db.store import open_store
from tests.daq.service.support import BENDER, contents, order, reaches, serving, until, write_project
from tests.servers import Mosquitto, Postgres

SPEED = 5  # much faster, and twenty rigs fill two cores merely by reading their pressure
TARGET_MS = 50
NO_DELAY = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]


async def serve_one(folder: Path, port: int) -> None:
    async with serving(folder) as service, aiomqtt.Client("127.0.0.1", port, socket_options=NO_DELAY) as bare:
        commits, sends = [0.0], []
        event.listen(service.store.engine.sync_engine, "commit", lambda _: commits.append(time.time()))

        def publish_bare(message) -> None:
            payload = json.dumps({"committed_s": commits[-1], **message.payload})
            sends.append(asyncio.create_task(bare.publish(f"bare/{message.kind}", payload, qos=1)))

        service.store.on_publish.append(publish_bare)
        await reaches(service, "idle")
        print("ready", flush=True)
        await asyncio.to_thread(sys.stdin.readline)
        await order(service, "start", sequence="test")
        while service.status()["state"] == "running":
            await asyncio.sleep(1)
        await until(lambda: all(send.done() for send in sends))
        print(service.status()["state"], flush=True)
        await asyncio.to_thread(sys.stdin.readline)


async def run_fleet(folders: list[Path], port: int, interval_s: float) -> dict[str, list]:
    arrivals: dict[str, list] = {"benderlab": [], "bare": []}

    async def listen(client: aiomqtt.Client) -> None:
        async for message in client.messages:
            arrivals[message.topic.value.split("/")[0]].append((time.time(), json.loads(message.payload)))

    async with aiomqtt.Client("127.0.0.1", port, socket_options=NO_DELAY) as client:
        await client.subscribe([("benderlab/v1/+/result", 1), ("bare/result", 1)])
        listener = asyncio.create_task(listen(client))
        with ExitStack() as stack:
            rigs = []
            for folder in folders:
                words = [sys.executable, "-m", "benchmarks.fleet", "--serve", str(folder), str(port)]
                rigs.append(subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0))
                stack.enter_context(rigs[-1])
            for rig in rigs:
                await asyncio.to_thread(rig.stdout.readline)
            psutil.cpu_percent()
            for rig in rigs:
                rig.stdin.write(b"\n")
                await asyncio.sleep(interval_s / len(rigs))
            ends = [(await asyncio.to_thread(rig.stdout.readline)).strip() for rig in rigs]
            print(f"{ends.count(b'idle')} of {len(rigs)} rigs done; CPU {psutil.cpu_percent():.0f} %")
            for rig in rigs:
                await asyncio.to_thread(rig.communicate, b"\n")
        listener.cancel()
    return arrivals


async def main(count: int, each: int, interval_s: float) -> bool:
    with tempfile.TemporaryDirectory() as scratch, Mosquitto() as broker, Postgres() as postgres:
        url = postgres.new_database()
        repeat = {"do": "repeat", "times": each, "every_minutes": interval_s * SPEED / 60, "steps": [BENDER]}
        tables = {"mqtt": broker.table, "database": {"shared_url": url}}
        folders = [
            write_project(
                Path(scratch) / name,
                {"test": [repeat]},
                name=name,
                simulation={"speed": SPEED, "seed": n},
                **tables,
            )
            for n, name in enumerate(f"rig-{n + 1}" for n in range(count))
        ]
        arrivals = await run_fleet(folders, broker.port, interval_s)
        stores = [folder / "benderlab.db" for folder in folders]
        stored = {}
        for path in stores:
            async with open_store(path) as store:
                stored[path.parent.name] = [result.result_id for result in await list_results(store)]
        rows, shared = await contents(*stores), await contents(url)
    received = [payload for _, payload in arrivals["benderlab"]]
    in_order = all(
        [p["message_id"] for p in received if p["rig"] == rig] == ids for rig, ids in stored.items()
    )
    print(f"Results: {sum(map(len, stored.values()))} stored, {len(received)} received; in order: {in_order}")
    print(f"Rows: {len(rows)} on the rigs, {len(shared)} in PostgreSQL; identical: {rows == shared}")
    committed_s = {payload["result_id"]: payload["committed_s"] for _, payload in arrivals["bare"]}
    slowest = {}
    for name, found in arrivals.items():
        delays_ms = [1e3 * (at_s - committed_s[payload["result_id"]]) for at_s, payload in found]
        median, slowest[name], most = np.percentile(delays_ms, [50, 95, 100])
        print(f"{name:<10} delay: median {median:.1f} ms, 95 % {slowest[name]:.1f} ms, most {most:.1f} ms")
    return in_order and len(received) == count * each and rows == shared and slowest["benderlab"] < TARGET_MS


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rigs", type=int, default=20)
    parser.add_argument("--measurements", type=int, default=3, help="on each rig")
    parser.add_argument("--interval-s", type=float, default=40, help="between one rig's measurements")
    parser.add_argument("--serve", nargs=2, help=argparse.SUPPRESS)
    given = parser.parse_args()
    with asyncio.Runner(loop_factory=new_loop) as runner:
        if given.serve:
            runner.run(serve_one(Path(given.serve[0]), int(given.serve[1])))
        elif not runner.run(main(given.rigs, given.measurements, given.interval_s)):
            sys.exit(f"Missed: every result delivered, and 95 % within {TARGET_MS} ms.")
