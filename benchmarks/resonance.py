"""Captures and time to find a resonance at real instrument latencies, beside a fixed 100-step sweep.

python -m benchmarks.resonance [--seeds N] [--speed S]

Times are on the simulator's clock, which charges every command the latency of the real instrument. It
runs `--speed` times faster than the wall, so the host's own computing counts that many times over:
at any speed above 1 both times are upper bounds.
"""

import argparse
import asyncio
import contextlib
import math
import tempfile
from pathlib import Path

import numpy as np

from benderlab.analysis.column.records import UnusableRecordError, steady_state
from benderlab.analysis.column.sweep import fit_sweep
from benderlab.daq.config.column import ResonantSettings
from benderlab.daq.procedures.column import measure_resonant
from benderlab.daq.procedures.column.recorder import ColumnRecorder, Shot
from benderlab.daq.procedures.column.setup import specimen_rod
from benderlab.db.results import Result, load_detail
from benderlab.simulators import SimulatedRig, Specimen
from tests.support import simulated_bench

SWEEP_HZ = np.geomspace(20, 250, 100)


def true_frequency_hz(simulation, strain):
    """At this strain: even at 0.0001 % the soil has softened by up to 0.3 % in frequency."""
    return simulation.true_resonance_hz * simulation.true_soil_at(strain)[0] / simulation.true_column_vs_m_s


async def search(seed, speed):
    """The first level's error, every level's captures, and the first level's seconds."""
    with (
        tempfile.TemporaryDirectory() as folder,
        SimulatedRig(Specimen.draw(seed), seed=seed, speed=speed) as sim,
    ):
        async with simulated_bench(Path(folder), sim) as bench, bench.single_test("resonant") as run:
            first = []

            def note(event):
                if isinstance(event, Result) and not first:
                    first.extend(
                        [sim.now_s, event.frequency_hz / true_frequency_hz(sim, event.shear_strain) - 1]
                    )

            bench.rig.listeners.append(note)
            start_s = sim.now_s
            levels = await measure_resonant(run, ResonantSettings())
            captures = [(await load_detail(bench.store, level.result_id))["captures"] for level in levels]
            assert sum(captures) == sim.bursts, "a burst was not counted"
            return first[1], captures, first[0] - start_s


async def sweep(seed, speed):
    """The same drivers, detection and storage. It is told the torque, and each step's range."""
    with (
        tempfile.TemporaryDirectory() as folder,
        SimulatedRig(Specimen.draw(seed), seed=seed, speed=speed) as sim,
    ):
        async with simulated_bench(Path(folder), sim) as bench, bench.single_test("resonant") as run:
            await run.rig.connect_for("resonant")
            rod = specimen_rod(run.state)
            twist_rad = rod.twist_rad(1.25e-6)
            loss = 2 * (sim.true_damping + 0.003)
            torque_nm = loss * rod.stiffness_nm_rad(sim.true_gmax_pa) * twist_rad
            recorder = ColumnRecorder(run, "resonant", twist_limit_rad=1000 * twist_rad)
            recorder.begin(await run.begin_measurement("resonant", {}))
            start_s, found = sim.now_s, []
            for hz in SWEEP_HZ:
                window_s = recorder.window_s(30 / hz)
                shot = Shot(
                    purpose="sweep",
                    frequency_hz=hz,
                    torque_nm=torque_nm,
                    cycles=math.ceil(100 + window_s * hz),
                    start_s=100 / hz,
                    duration_s=window_s,
                    twist_rad=1.5
                    * twist_rad
                    * loss
                    / math.hypot(1 - (hz / sim.true_resonance_hz) ** 2, loss),
                )
                with contextlib.suppress(UnusableRecordError):
                    point = steady_state(await recorder.fire(shot), recorder.sensors)
                    found.append((hz, point.twist_rad / point.torque_nm))
            fit = fit_sweep(*np.array(found).T)
            return fit.frequency_hz / true_frequency_hz(sim, 1e-6) - 1, recorder.captures, sim.now_s - start_s


async def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--speed", type=float, default=20)
    options = parser.parse_args()
    await search(0, 1000)  # imports are paid for here, not on the simulator's clock
    print("        search, with half-power and decay      | 100-step sweep, 20 to 250 Hz")
    print("seed    error  captures  seconds  later levels  |   error  captures  seconds")
    for seed in range(options.seeds):
        error, captures, seconds = await search(seed, options.speed)
        sweep_error, sweep_captures, sweep_seconds = await sweep(seed, options.speed)
        print(
            f"{seed:4d}  {error:+7.3%}  {captures[0]:8d}  {seconds:7.0f}  {min(captures[1:]):7d} to "
            f"{max(captures[1:])}  | {sweep_error:+7.3%}  {sweep_captures:8d}  {sweep_seconds:7.0f}",
            flush=True,
        )


if __name__ == "__main__":
    asyncio.run(main())
