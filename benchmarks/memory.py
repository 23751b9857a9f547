"""The service's memory over one long sequence, delivering to Mosquitto and PostgreSQL.

Every measurement is a whole one: drivers, storage, pick, derived values and delivery. The simulators run in
another process. Growth is counted from the end of the first fifth. The baseline follows in the same process:
a listener keeps every record and result, as a script that gathers its data in a list would.
"""

import argparse
import asyncio
import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from benderlab.daq.tasks import new_loop
from tests.servers import Mosquitto, Postgres
from tests.service.support import command, order, reaches, serving, until, write_project

SPEED = 100_000
STEP = {"do": "bender", "frequencies_khz": [10], "extra_captures": 0, "vs_guess_m_s": 140}
FLAT_MB = 5
"""Over the whole run. The allocator alone moves the figure by a megabyte or two."""


async def resident_mb(service, sequence: str, count: int) -> list[float]:
    """After each measurement."""
    process, sizes = psutil.Process(), []
    with service.subscribe() as updates:
        await order(service, "start", sequence=sequence)
        async for kind, payload in updates:
            if kind == "status" and payload["state"] == "failed":
                sys.exit(payload["message"])
            if kind == "result":
                sizes.append(process.memory_info().rss / 1e6)
                if len(sizes) % 100 == 0:
                    print(f"  {len(sizes)}: {sizes[-1]:.1f} MB", flush=True)
                if len(sizes) == count:
                    break
    await reaches(service, "idle")
    return sizes


def report(name: str, sizes: list[float]) -> float:
    warm = sizes[len(sizes) // 5 :]
    first, last = (np.median(part) for part in (warm[: len(warm) // 10], warm[-(len(warm) // 10) :]))
    slope_kb = 1e3 * np.polyfit(np.arange(len(warm)), warm, 1)[0]
    print(f"{name:<18} {len(sizes)} measurements: {first:.1f} to {last:.1f} MB, {slope_kb:+.2f} kB each")
    return last - first


async def main(count: int) -> bool:
    counts = {"long": count, "kept": min(count // 2, 300)}
    sequences = {name: [{"do": "repeat", "times": n, "steps": [STEP]}] for name, n in counts.items()}
    with tempfile.TemporaryDirectory() as scratch, Mosquitto() as broker, Postgres() as postgres:
        folder, url = write_project(Path(scratch)), postgres.new_database()
        with command(folder, "sim", "--json", "--speed", SPEED, "--specimen", "specimen.toml") as simulators:
            await until(lambda: "\n" in simulators.said())
            resources = json.loads(simulators.said().splitlines()[0])
            tables = {
                role: {"resource": resources[role]} for role in ("generator", "filter", "scope", "pressure")
            }
            write_project(
                folder,
                sequences,
                mqtt=broker.table,
                database={"shared_url": url},
                simulation={"speed": SPEED},
                **tables,
            )
            async with serving(folder) as service:
                start_s = time.perf_counter()
                growth_mb = report("service", await resident_mb(service, "long", count))
                print(f"  {(time.perf_counter() - start_s) / count:.2f} s a measurement")
                service.rig.listeners.append([].append)
                report("keeping everything", await resident_mb(service, "kept", counts["kept"]))
        copied = int(postgres.sql("SELECT count(*) FROM results_flat", url))
    print(f"Results in PostgreSQL: {copied} of {sum(counts.values())}")
    return growth_mb < FLAT_MB and copied == sum(counts.values())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--measurements", type=int, default=250, help="at least 50; the full test is 5000")
    with asyncio.Runner(loop_factory=new_loop) as runner:
        if not runner.run(main(max(parser.parse_args().measurements, 50))):
            sys.exit(f"Missed: every result copied, and growth under {FLAT_MB} MB.")
