"""Time and size of the report and the exports, for a specimen with many measurements.

The baseline is `benderlab results --json` on the same database. Each command is a new process.
"""

import argparse
import asyncio
import math
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from benderlab.daq.procedures.bender.analysis import analyse_bender, modulus
from benderlab.daq.procedures.bender.stored import PickParameters
from benderlab.daq.results.recording import store_result
from benderlab.db.captures import add_capture
from benderlab.db.measurements import add_measurement
from benderlab.db.runs import set_run_status
from benderlab.db.store import open_store
from benderlab.db.tables.core import measurements
from tests.support import plain_capture, specimen_config, stored_run

COMMANDS = {
    "results --json": None,
    "report": "report.html",
    "export --format csv": "out.csv",
    "export --format ags4": "out.ags",
    "export --format npz": "out.npz",
}


async def fill(path, count):
    """A specimen that ages, read every 10 minutes. Only the first reading is really picked."""
    state = specimen_config(effective_stress_kpa=100).state()
    async with open_store(path) as store:
        run, picked = await stored_run(store), None
        for number in range(count):
            vs_m_s = 200 + 2 * math.log1p(number)
            measurement = await add_measurement(store, run, "bender", state, settings={})
            captures = [
                plain_capture(hz, state.length_m / vs_m_s, seed=number) for hz in (5e3, 7e3, 9e3, 13e3)
            ]
            ids = [
                await add_capture(store, c, run_id=run.id, measurement_id=measurement.id) for c in captures
            ]
            picked = picked or await analyse_bender(store, measurement, PickParameters(polarity="normal"))
            analysis = replace(
                picked,
                grade="doubtful" if number % 37 == 20 else "good",
                travel_time_s=state.length_m / vs_m_s,
                detail=picked.detail
                | {"records": dict(zip(ids, picked.detail["records"].values(), strict=True))},
                picks_s=dict(zip(ids, picked.picks_s.values(), strict=True)),
                **modulus(state, vs_m_s, (0.97 * vs_m_s, 1.03 * vs_m_s), picked.frequency_hz),
            )
            await store_result(store, measurement, analysis)
            async with store.transaction() as transaction:
                measured_at = run.started_at + timedelta(minutes=10 * number)
                await transaction.update(measurements, measurement.id, measured_at=measured_at)
        await set_run_status(store, run.id, "complete")


def measure(folder):
    print(f"{'command':22} {'wall s':>7} {'CPU s':>7} {'file MB':>8}")
    for command, out in COMMANDS.items():
        words = [sys.executable, "-m", "benderlab.daq", *command.split(), *(["--out", out] if out else [])]
        started, before = time.perf_counter(), sum(os.times()[2:4])
        done = subprocess.run(words, cwd=folder, capture_output=True, check=True)
        wall_s, cpu_s = time.perf_counter() - started, sum(os.times()[2:4]) - before
        size = (folder / out).stat().st_size if out else len(done.stdout)
        print(f"{command:22} {wall_s:7.1f} {cpu_s:7.1f} {size / 1e6:8.1f}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--folder", type=Path, help="Keep the files here, and reuse its database.")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.folder or Path(scratch)
        if not (folder / "benderlab.db").exists():
            asyncio.run(fill(folder / "benderlab.db", options.count))
        measure(folder)


if __name__ == "__main__":
    main()
