"""The service's memory over 5,000 measurements, delivering to Mosquitto and PostgreSQL.

By default one real measurement is replayed: each copy reads the pressure, and is stored, derived from and
delivered, but is neither acquired nor picked again. With --whole, a sequence makes every one through the
drivers and the picker, which takes about half an hour. The simulators run in another process.

Growth is counted from the end of the first fifth, when the caches are full. The baseline follows in the same
process: a listener keeps every record and result, as a script that gathers its data in a list would.
"""

import argparse
import asyncio
import json
import sys
import tempfile
from copy import deepcopy
from pathlib import Path

import numpy as np
import psutil

from benderlab.daq.bench import Bench
from benderlab.daq.common.tasks import new_loop
from benderlab.daq.config.specimen import SpecimenConfig
from benderlab.daq.procedures.bender.analysis import analyse_bender, stored_parameters
from benderlab.db.captures import load_captures
from benderlab.db.measurements import load_measurement
from benderlab.db.results import list_results
from benderlab.db.runs import load_run
from tests.daq.service.support import BENDER, command, order, serving, toml, until, write_project
from tests.servers import Mosquitto, Postgres

SPEED = 100_000
ROLES = ("generator", "filter", "scope", "pressure")
FLAT_MB = 5
"""Over the whole run. The allocator alone moves the figure by a megabyte or two."""


async def measure(service, folder: Path, count: int) -> None:
    steps = [{"do": "repeat", "times": count, "steps": [BENDER]}]
    (folder / "many.toml").write_text(toml({"steps": steps}), encoding="utf-8")
    await order(service, "start", sequence="many")
    while service.queued():
        if (status := service.status())["state"] == "failed":
            sys.exit(status["message"])
        await asyncio.sleep(1)


async def replay(service, folder: Path, count: int) -> None:
    store = service.store
    (result,) = await list_results(store, last=1)
    captures = await load_captures(store, result.id, purpose="data")
    parameters = await stored_parameters(store, result)
    analysis = await analyse_bender(store, await load_measurement(store, result.id), parameters)
    specimen = SpecimenConfig(**(await load_run(store, result.run_id)).specimen_file)
    async with Bench(service.rig, store, specimen).single_test("bender") as run:
        for _ in range(count):
            measurement = await run.begin_measurement("bender", {})
            for capture in captures:
                await run.add_capture(measurement, deepcopy(capture))
            await run.add_result(measurement, analysis)


async def growth_mb(name: str, service, work) -> float:
    process, sizes = psutil.Process(), []

    def sample(message) -> None:
        sizes.append(process.memory_info().rss / 1e6)
        if len(sizes) % 500 == 0:
            print(f"  {len(sizes)}: {sizes[-1]:.1f} MB", flush=True)

    service.store.on_publish.append(sample)
    await work
    service.store.on_publish.remove(sample)
    warm = sizes[len(sizes) // 5 :]
    first, last = (np.median(part) for part in (warm[: len(warm) // 20], warm[-(len(warm) // 20) :]))
    slope_kb = 1e3 * np.polyfit(np.arange(len(warm)), warm, 1)[0]
    print(f"{name:<18} {len(sizes)} measurements: {first:.1f} to {last:.1f} MB, {slope_kb:+.2f} kB each")
    return last - first


async def main(count: int, make) -> bool:
    kept = max(count // 8, 50)
    with tempfile.TemporaryDirectory() as scratch, Mosquitto() as broker, Postgres() as postgres:
        folder, url = write_project(Path(scratch)), postgres.new_database()
        with command(folder, "sim", "--speed", SPEED) as simulators:
            await until(lambda: "\n" in simulators.said())
            resources = json.loads(simulators.said().splitlines()[0])
            tables = {role: {"resource": resources[role]} for role in ROLES}
            tables |= {"mqtt": broker.table, "database": {"shared_url": url}, "simulation": {"speed": SPEED}}
            async with serving(write_project(folder, **tables)) as service:
                await measure(service, folder, 1)
                grown_mb = await growth_mb("service", service, make(service, folder, count))
                service.rig.listeners.append([].append)
                await growth_mb("keeping everything", service, make(service, folder, kept))
        copied = int(postgres.sql("SELECT count(*) FROM results_flat", url))
    print(f"Results in PostgreSQL: {copied} of {1 + count + kept}")
    return grown_mb < FLAT_MB and copied == 1 + count + kept


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--measurements", type=int, default=5000, help="at least 50")
    parser.add_argument("--whole", action="store_true", help="acquire and pick every measurement")
    given = parser.parse_args()
    with asyncio.Runner(loop_factory=new_loop) as runner:
        if not runner.run(main(max(given.measurements, 50), measure if given.whole else replay)):
            sys.exit(f"Missed: every result copied, and growth under {FLAT_MB} MB.")
