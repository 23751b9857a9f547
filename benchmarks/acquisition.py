"""A repeated 128-stack measurement at real instrument latencies, beside its floor and a plain pyvisa loop.

The floor of each frequency is 128 burst periods plus two preambles and two curves at the scope's reported
speeds. Ours is the wall time of the whole run: pressure, settings, checks, storage and the pick. The plain
loop is given every advantage: its set-up is not timed, it reads each preamble once, and checks nothing.
"""

import argparse
import asyncio
import socket
import statistics
import tempfile
import time
import tomllib
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyvisa

from benderlab.daq.bench import Bench, open_bench
from benderlab.daq.config.base import parse
from benderlab.daq.config.bender import BenderSettings
from benderlab.daq.config.rig import RigConfig
from benderlab.daq.config.starter import template
from benderlab.daq.procedures.bender import measure_bender
from benderlab.daq.rig.simulation import SimulatedRig, Specimen, describe_specimen
from benderlab.db.captures import load_captures

STACKS = 128
READ_S = 2 * (1.0 + 0.5)
TARGET = 1.25
GUESS_M_S = 220


class Timing(NamedTuple):
    taken_s: float
    floor_s: float
    bare_s: float
    """The floor if bursts came at the bare ring-down time, with no regard for hum."""


async def timed(bench: Bench, settings: BenderSettings) -> Timing:
    start = time.perf_counter()
    async with bench.single_test("bender") as run:
        result = await measure_bender(run, settings)
    taken_s = time.perf_counter() - start
    captures = await load_captures(bench.store, result.id, purpose="data")
    if result.stacks != STACKS or result.vs_m_s is None:
        raise RuntimeError("The measurement failed, so its time means nothing.")
    floor_s = sum(STACKS * capture.settings["generator"]["period_s"] + READ_S for capture in captures)
    return Timing(taken_s, floor_s, len(captures) * (STACKS * settings.ring_down_ms / 1e3 + READ_S))


async def session(simulation: SimulatedRig, settings: BenderSettings, repeats: int) -> dict[str, Timing]:
    values = tomllib.loads(template("rig.toml")) | {"simulation": {"speed": 1}}
    specimen = describe_specimen(simulation.specimen, "timed")
    with tempfile.TemporaryDirectory() as folder:
        config = parse(RigConfig, values, "rig").with_database(Path(folder) / "benderlab.db")
        async with open_bench(config, specimen, simulation=simulation) as bench:
            rows = {"first, with the search": await timed(bench, settings)}
            for number in range(1, repeats + 1):
                rows[f"repeat {number}"] = await timed(bench, settings)
            simulation.inject("knob_turned", "scope", setting="probe")
            rows["after a knob was turned"] = await timed(bench, settings)
    return rows


async def one_frequency(repeats: int) -> tuple[dict[str, Timing], float]:
    settings = BenderSettings(frequencies_khz=(6,), vs_guess_m_s=GUESS_M_S, extra_captures=0)
    with SimulatedRig(Specimen.draw(0), speed=1) as simulation:
        return await session(simulation, settings, repeats), await asyncio.to_thread(plain_loop, simulation)


async def own_frequencies(repeats: int) -> dict[str, Timing]:
    with SimulatedRig(Specimen.draw(0), speed=1) as simulation:
        return await session(simulation, BenderSettings(extra_captures=0), repeats)


def plain_loop(simulation: SimulatedRig) -> float:
    """Fetch 128 single shots and average them, on the instruments as the last measurement left them."""
    manager = pyvisa.ResourceManager("@py")
    options = {"read_termination": "\n", "write_termination": "\n", "timeout": 20_000}
    with (
        manager.open_resource(simulation.resources["generator"], **options) as generator,
        manager.open_resource(simulation.resources["scope"], **options) as scope,
    ):
        connection = manager.visalib.sessions[scope.session].interface
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        generator.query("OUTP ON;*OPC?")
        scope.query("ACQ:MODE SAMPLE;:DATA:SOURCE CH2;*ESR?")
        start = time.perf_counter()
        shots = []
        for _ in range(STACKS):
            scope.query("ACQ:STATE RUN;*OPC?")
            shots.append(scope.query_binary_values("CURVE?", datatype="b"))
        scope.query("WFMPRE?")
        scope.write("DATA:SOURCE CH1")
        scope.query("WFMPRE?")
        scope.query_binary_values("CURVE?", datatype="b")
        if not np.ptp(np.mean(shots, axis=0)):
            raise RuntimeError("The plain loop recorded nothing.")
        taken_s = time.perf_counter() - start
        generator.query("OUTP OFF;*OPC?")
    return taken_s


async def compare(repeats: int) -> None:
    # Two rigs at once, to halve the wait. They share the processor, which can only count against us.
    (one, plain_s), several = await asyncio.gather(one_frequency(repeats), own_frequencies(1))
    print(f"{'':<42}{'time s':>8}{'floor s':>9}{'x floor':>9}{'x bare floor':>14}")
    for title, rows in (("one frequency", one), ("own frequencies", several)):
        for name, (taken_s, floor_s, bare_s) in rows.items():
            ratios = f"{taken_s / floor_s:9.2f}{taken_s / bare_s:14.2f}"
            print(f"{title + ', ' + name:<42}{taken_s:8.2f}{floor_s:9.2f}{ratios}")
    repeated = [row for name, row in one.items() if name.startswith("repeat")]
    worst = max(row.taken_s / row.floor_s for row in (*repeated, several["repeat 1"]))
    print(
        f"Worst repeat: {worst:.2f} x its floor. Target {TARGET}: {'met' if worst <= TARGET else 'MISSED'}."
    )
    ours_s = statistics.median(row.taken_s for row in repeated)
    print(f"Plain pyvisa loop, one frequency: {plain_s:.1f} s, or {plain_s / ours_s:.1f} x ours.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3, choices=range(1, 21), metavar="N")
    asyncio.run(compare(parser.parse_args().repeats))


if __name__ == "__main__":
    main()
