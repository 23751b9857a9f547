from contextlib import asynccontextmanager

import numpy as np

from benderlab.daq.config.bender import BenderSettings
from benderlab.daq.procedures.bender import calibrate_bender, measure_bender
from benderlab.db.captures import load_captures
from benderlab.simulators import SimulatedRig, Specimen
from tests.support import simulated_bench

ONE_FREQUENCY = {"frequencies_khz": (6,), "extra_captures": 0, "vs_guess_m_s": 220}


@asynccontextmanager
async def rig_and_bench(folder, *, seed=0, traits=None, rig=None, **tables):
    specimen = Specimen.draw(seed, **(traits or {}))
    with SimulatedRig(specimen, seed=seed, **{"speed": 2000} | (rig or {})) as simulation:
        async with simulated_bench(folder, simulation, **tables) as bench:
            yield simulation, bench


async def measure(bench, **settings):
    """The result, and the data captures as they were stored."""
    async with bench.single_test("bender") as run:
        result = await measure_bender(run, BenderSettings(**settings))
    return result, await load_captures(bench.store, result.id, purpose="data")


async def calibrate(bench, **settings):
    async with bench.calibration("bender") as run:
        return (await calibrate_bender(run, BenderSettings(**settings))).constants


def response(capture):
    """Receiver volts for each volt of drive, by the stored settings."""
    gain = 10 ** (capture.settings["filter"]["gain_db"] / 20) * capture.settings["generator"]["amplitude_vpp"]
    return capture.traces["receiver"].volts / gain


def mismatch(capture, reference):
    """Root-mean-square difference from a reference on its time base, as a share of its peak."""
    times_s = reference.traces["receiver"].times_s
    own = np.interp(times_s, capture.traces["receiver"].times_s, response(capture))
    return np.sqrt(np.mean((own - response(reference)) ** 2)) / np.abs(response(reference)).max()
