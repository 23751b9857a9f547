"""Bender measurements at real instrument latencies, beside their floor and a plain pyvisa loop.

The floor of each frequency is 128 burst periods plus two preambles and two curves at the TDS's reported
speeds. Every scope is compared with that same floor. Ours is the wall time of the whole run: pressure,
settings, checks, storage and the pick. The plain loop is given every advantage: its set-up is not timed, it
reads each preamble once, and checks nothing.
"""

import argparse
import asyncio
import socket
import tempfile
import time
import tomllib
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import partial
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
from benderlab.daq.rig.simulation import SimulatedRig, Specimen, describe_specimen, simulated_rig
from benderlab.db.captures import load_captures

STACKS = 128
READ_S = 2 * (1.0 + 0.5)
SCOPES = ("tds2000", "infiniivision", "ds1000z")
TARGETS = {"first": 1.7, "repeat": 1.05, "new command": 1.3}
AUTO_TARGET = 0.5
GUESS_M_S = 220


class Timing(NamedTuple):
    taken_s: float
    floor_s: float
    shots: list[int]


async def timed(bench: Bench, settings: BenderSettings) -> Timing:
    start = time.perf_counter()
    async with bench.single_test("bender") as run:
        result = await measure_bender(run, settings)
    taken_s = time.perf_counter() - start
    captures = await load_captures(bench.store, result.id, purpose="data")
    if result.vs_m_s is None or settings.stacks not in (result.stacks, "auto"):
        raise RuntimeError("The measurement failed, so its time means nothing.")
    floor_s = sum(STACKS * capture.settings["generator"]["period_s"] + READ_S for capture in captures)
    return Timing(taken_s, floor_s, [capture.stacks or 0 for capture in captures])


@asynccontextmanager
async def simulated(scope: str) -> AsyncIterator[tuple[SimulatedRig, Callable]]:
    """Running simulators, and a function that connects to them as a new command does."""
    values = tomllib.loads(template("rig.toml")) | {"simulation": {"speed": 1}}
    values["scope"]["model"] = scope
    with tempfile.TemporaryDirectory() as folder:
        config = parse(RigConfig, values, "rig").with_database(Path(folder) / "benderlab.db")
        with simulated_rig(config, Specimen.draw(0)) as simulation:
            specimen = describe_specimen(simulation.specimen, "timed")
            yield simulation, partial(open_bench, config, specimen, simulation=simulation)


async def four_frequencies(scope: str) -> dict[str, Timing]:
    settings = BenderSettings(extra_captures=0)
    async with simulated(scope) as (_, connect):
        async with connect() as bench:
            rows = {"first": await timed(bench, settings), "repeat": await timed(bench, settings)}
            auto = await timed(bench, BenderSettings(stacks="auto", extra_captures=0))
            rows["auto"] = auto._replace(floor_s=rows["repeat"].floor_s)
        async with connect() as bench:
            rows["new command"] = await timed(bench, settings)
    return rows


async def one_frequency() -> tuple[dict[str, Timing], float]:
    settings = BenderSettings(frequencies_khz=(6,), vs_guess_m_s=GUESS_M_S, extra_captures=0)
    async with simulated("tds2000") as (simulation, connect):
        async with connect() as bench:
            await timed(bench, settings)
            rows = {"one frequency": await timed(bench, settings)}
            simulation.inject("knob_turned", "scope", setting="probe")
            rows["one, after a knob was turned"] = await timed(bench, settings)
        return rows, await asyncio.to_thread(plain_loop, simulation)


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


def show(scope: str, rows: dict[str, Timing]) -> None:
    for name, (taken_s, floor_s, shots) in rows.items():
        ratio, verdict = taken_s / floor_s, ""
        if name == "auto":
            share = taken_s / rows["repeat"].taken_s
            verdict = f"{share:.2f} of a repeat, with {shots} shots: {_met(share, AUTO_TARGET)}"
        elif name in TARGETS:
            verdict = _met(ratio, TARGETS[name])
        print(f"{scope + ', ' + name:<40}{taken_s:8.2f}{floor_s:9.2f}{ratio:9.2f}  {verdict}")


def _met(figure: float, target: float) -> str:
    return f"target {target} {'met' if figure <= target else 'MISSED'}"


async def compare(scopes: list[str], with_baseline: bool) -> None:
    # All rigs at once, to shorten the wait. They share the processor, which can only count against us.
    baseline = asyncio.create_task(one_frequency()) if with_baseline else None
    found = await asyncio.gather(*map(four_frequencies, scopes))
    print(f"{'':<40}{'time s':>8}{'floor s':>9}{'x floor':>9}")
    for scope, rows in zip(scopes, found, strict=True):
        show(scope, rows)
    if baseline:
        rows, plain_s = await baseline
        show(
            "tds2000", rows | {"one, by a plain pyvisa loop": rows["one frequency"]._replace(taken_s=plain_s)}
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scope", action="append", choices=SCOPES, help="Default: all.")
    parser.add_argument("--no-baseline", action="store_true")
    options = parser.parse_args()
    asyncio.run(compare(options.scope or list(SCOPES), not options.no_baseline))


if __name__ == "__main__":
    main()
