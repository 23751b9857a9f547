"""Listing the latest 50 results of a large store, on SQLite and on PostgreSQL.

The store holds copies of one analysed measurement, without traces, in runs of 1,000 on a specimen each. One
in 1,000 is doubtful. Each timing includes opening the store. The baseline loads every result.
"""

import argparse
import asyncio
import statistics
import subprocess
import sys
import tempfile
import time
from datetime import timedelta
from pathlib import Path

from sqlalchemy import select, text

from benderlab.daq.config.starter import template
from benderlab.daq.results.selection import select_results
from benderlab.db.store import new_id, open_store
from benderlab.db.tables.core import measurements, results
from tests.servers import Postgres
from tests.support import specimen_config, stored_bender, stored_run

LAST = 50
RUN_LENGTH = 1000
TARGET_MS, COMMAND_TARGET_MS = 100, 600
COMMAND = ("-m", "benderlab.daq", "results", "--last", str(LAST))
LIBRARIES = "import typer, pydantic.main, sqlalchemy.ext.asyncio, aiosqlite"


async def fill(location: str, count: int) -> dict[str, dict]:
    """Returns the listings to time. The filters ask for the oldest run, which is the hardest to reach."""
    async with open_store(location) as store:
        await stored_bender(store)
        measurement, result = [dict((await store.rows(select(t)))[0]) for t in (measurements, results)]
        runs = []
        for start in range(0, count, RUN_LENGTH):
            run = await stored_run(store, specimen_config(name=f"specimen-{len(runs)}"))
            runs.append(run)
            owners, analyses = [], []
            for n in range(start, min(start + RUN_LENGTH, count)):
                ids = {
                    "id": new_id(),
                    "result_id": new_id(),
                    "run_id": run.id,
                    "specimen_id": run.specimen_id,
                }
                when = measurement["measured_at"] + timedelta(minutes=n + 1)
                owners.append(measurement | ids | {"step": n - start + 1, "measured_at": when})
                grade = "good" if n % 1000 else "doubtful"
                analyses.append(
                    result | {"id": ids["result_id"], "measurement_id": ids["id"], "grade": grade}
                )
            async with store.transaction() as transaction:
                await transaction.connection.execute(measurements.insert(), owners)
                await transaction.connection.execute(results.insert(), analyses)
        if not store.is_sqlite:
            async with store.transaction() as transaction:
                await transaction.connection.execute(text("ANALYZE"))  # as autovacuum would by then
    return {
        "latest": {},
        "latest of a run": {"run": runs[0].id},
        "latest of a specimen": {"specimen": "specimen-0"},
        "latest doubtful": {"grade": "doubtful"},
    }


async def timed_ms(location: str, **filters) -> tuple[float, list]:
    start_s = time.perf_counter()
    async with open_store(location, create=False) as store:
        found = await select_results(store, **filters)
    return 1e3 * (time.perf_counter() - start_s), found


def python_ms(*words: str, folder: Path | None = None) -> float:
    """The median wall time of a new Python process."""
    times_ms = []
    for _ in range(5):
        start_s = time.perf_counter()
        subprocess.run([sys.executable, *words], cwd=folder, check=True, capture_output=True)
        times_ms.append(1e3 * (time.perf_counter() - start_s))
    return statistics.median(times_ms)


def time_in_a_project(folder: Path) -> None:
    """With no --db, the command also reads the rig file."""
    (folder / "rig.toml").write_text(template("rig.toml"))
    command_ms = python_ms(*COMMAND, folder=folder)
    verdict = f"target {COMMAND_TARGET_MS} {'met' if command_ms <= COMMAND_TARGET_MS else 'MISSED'}"
    print(f"  {'the command, by a rig file':<26} {command_ms:8.1f} ms  ({verdict})")
    print(f"  {'baseline: its libraries':<26} {python_ms('-c', LIBRARIES):8.1f} ms")


async def measure(name: str, location: str, count: int) -> float:
    print(f"{name}, {count:,} results")
    medians = {}
    for label, filters in (await fill(location, count)).items():
        timings = [await timed_ms(location, last=LAST, **filters) for _ in range(7)]
        medians[label] = statistics.median(ms for ms, _ in timings)
        print(f"  {label:<26} {medians[label]:8.1f} ms  ({len(timings[0][1])} rows)")
    _, latest = await timed_ms(location, last=LAST)
    all_ms, everything = await timed_ms(location)
    assert latest == everything[-LAST:]
    print(f"  {'baseline: load all':<26} {all_ms:8.1f} ms")
    command_ms = python_ms(*COMMAND, "--db", location)
    print(f"  {'the command, with start-up':<26} {command_ms:8.1f} ms")
    return max(medians.values())


async def main(count: int) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        local_ms = await measure("SQLite", str(Path(scratch) / "benderlab.db"), count)
        time_in_a_project(Path(scratch))
    with Postgres() as postgres:
        return max(local_ms, await measure("PostgreSQL", postgres.new_database(), count))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--results", type=int, default=100_000)
    if asyncio.run(main(parser.parse_args().results)) >= TARGET_MS:
        sys.exit(f"Missed: each listing of the latest results in under {TARGET_MS} ms.")
