"""Builders that tests in several areas share."""

import tomllib
from contextlib import asynccontextmanager

import numpy as np

from benderlab.daq.bench import open_bench
from benderlab.daq.config.base import parse
from benderlab.daq.config.rig import RigConfig
from benderlab.daq.config.specimen import SpecimenConfig
from benderlab.daq.config.starter import template
from benderlab.daq.procedures.bender.analysis import analyse_bender
from benderlab.daq.procedures.bender.stored import PickParameters
from benderlab.daq.results.recording import store_result
from benderlab.daq.rig.simulation import describe_specimen
from benderlab.db.captures import Capture, Trace, add_capture
from benderlab.db.measurements import add_measurement
from benderlab.db.runs import start_run


def rig_config(folder, **tables):
    """The starter rig file with some keys changed. A table of None is removed."""
    values = tomllib.loads(template("rig.toml"))
    for name, keys in tables.items():
        values[name] = values.get(name, {}) | keys if isinstance(keys, dict) else keys
    present = {name: value for name, value in values.items() if value is not None}
    return parse(RigConfig, present, "rig.toml").with_database(folder / "benderlab.db")


def specimen_config(**keys):
    """The starter specimen file with some keys changed. A key of None is removed."""
    values = tomllib.loads(template("specimen.toml")) | keys
    return parse(
        SpecimenConfig, {key: value for key, value in values.items() if value is not None}, "specimen.toml"
    )


@asynccontextmanager
async def simulated_bench(folder, simulation, **tables):
    """A connected bench on simulators that the test has started."""
    config = rig_config(folder, simulation={"speed": simulation.speed}, **tables)
    specimen = describe_specimen(simulation.specimen, "test")
    async with open_bench(config, specimen, simulation=simulation) as bench:
        yield bench


def plain_capture(frequency_hz, travel_time_s, *, signal_v=0.01, seed=0):
    """A sine pulse that arrives late and rings down: enough for tests that are not about picking."""
    dt_s, t0_s = 1e-6, -250e-6
    t = t0_s + dt_s * np.arange(2500)
    sent = np.where((t >= 0) & (t < 1 / frequency_hz), np.sin(2 * np.pi * frequency_hz * t), 0)
    late = np.clip(t - travel_time_s, 0, None)
    ringing = np.exp(-0.3 * 2 * np.pi * 12e3 * late) * np.sin(2 * np.pi * 12e3 * late)
    received = np.convolve(sent[t >= 0], ringing)[: t.size]
    received *= signal_v / np.abs(received).max()
    received += np.random.default_rng(seed).normal(0, 5e-5, t.size)
    return Capture(
        traces={
            "transmitter": Trace(
                samples=np.round(sent * 100).astype(np.int8), scale_v=0.05, dt_s=dt_s, t0_s=t0_s
            ),
            "receiver": Trace(samples=received.astype(np.float32), dt_s=dt_s, t0_s=t0_s),
        },
        frequency_hz=frequency_hz,
        stacks=128,
    )


async def stored_run(store, specimen=None):
    specimen = specimen or specimen_config()
    return await start_run(
        store, rig="rig-1", kind="measure", simulated=True, specimen_file=specimen.model_dump(mode="json")
    )


async def stored_bender(store, run=None, *, vs_m_s=200.0, state=None, signal_v=0.01, sequence_step=None):
    """Stores and analyses a bender measurement with no rig."""
    run = run or await stored_run(store)
    state = state or SpecimenConfig(**run.specimen_file).state()
    measurement = await add_measurement(store, run, "bender", state, settings={}, sequence_step=sequence_step)
    for seed, frequency_hz in enumerate((6e3, 9e3, 13e3)):
        capture = plain_capture(frequency_hz, state.length_m / vs_m_s, signal_v=signal_v, seed=seed)
        await add_capture(store, capture, run_id=run.id, measurement_id=measurement.id)
    analysis = await analyse_bender(store, measurement, PickParameters(polarity="normal"))
    return await store_result(store, measurement, analysis)
