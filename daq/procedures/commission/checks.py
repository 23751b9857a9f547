"""Runs the checks in turn. One failure hides only what depends on it."""

from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from functools import partial
from statistics import median

from benderlab.daq.common.clock import Clock
from benderlab.daq.common.tasks import finish
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.config.rig import RigConfig
from benderlab.daq.procedures.column.setup import check_trigger, sensors_for
from benderlab.daq.procedures.commission.averaging import check_average, time_stack
from benderlab.daq.procedures.commission.filters import FilterCheck
from benderlab.daq.procedures.commission.generator import Amplitudes, check_bursts
from benderlab.daq.procedures.commission.loop import LoopBack
from benderlab.daq.procedures.commission.outcome import Commissioning
from benderlab.daq.procedures.doctor.examine import close_all, connect_each
from benderlab.daq.procedures.doctor.finding import failure, skipped
from benderlab.daq.rig.connection import Progress, Rig
from benderlab.db.kinds import KindName
from benderlab.drivers import InstrumentError, PressureController
from benderlab.drivers.roles import generator_specs

_ATMOSPHERE_KPA = (60.0, 110.0)  # from a laboratory at 4000 m to one at sea level
SLOWEST_S = {"set a burst": 3.0, "fire": 1.0, "set up": 8.0, "arm": 3.0, "read a channel": 5.0, "read": 2.5}
"""An operation that usually takes longer is close to the drivers' timeouts."""


def cables_to_check(config: RigConfig, only: KindName | None = None) -> list[KindName]:
    """The bender's cables, and the resonant column's if the rig has one. Needs no connection."""
    has_column = config.column is not None and config.column.accelerometer_v_per_m_s2 is not None
    if only is None:
        return ["bender", "resonant"] if has_column else ["bender"]
    if KINDS[only].has_levels:
        sensors_for(config, only)
        check_trigger(config, only)
    return [only]


async def commission(
    rig: Rig, outcome: Commissioning, *, ask: bool = True, clock: Clock | None = None
) -> None:
    """Takes a rig that is owned but not connected, and leaves it so. The pressure is only read.

    With `ask` false the loop-back cables are taken to be in place already.
    """
    try:
        rig.notify(Progress("Connecting", 0, None))
        for finding in await connect_each(rig):
            outcome.add_finding(finding)
        missing = set(outcome.failed)
        with _looped_back(rig):
            for test in outcome.tests:
                loop = LoopBack(rig, test, outcome, clock or rig.clock)
                if missing & {loop.generator_name, loop.scope_name}:
                    outcome.add_finding(skipped(f"{test} loop"))
                elif not generator_specs(loop.generator).adjustable:
                    message = (
                        "The scope and the filter are checked with bursts that this generator cannot give."
                    )
                    outcome.add(f"{test} loop", "skipped", message)
                else:
                    await _cable(loop, test, ask)
                    await _check_loop(loop, test, has_filter="filter" not in missing)
            if rig.pressure is not None and "pressure" not in missing:
                await _attempt(rig, outcome, "pressure range", _check_pressure(rig, rig.pressure, outcome))
    finally:
        await finish(close_all(rig))
    _check_latencies(rig.config, outcome)


@contextmanager
def _looped_back(rig: Rig) -> Iterator[None]:
    """What the operator does, on simulators that this process runs."""
    if (simulation := rig.simulation) is None:
        yield
        return
    cell_pa = simulation.cell_pressure_pa
    simulation.set_looped_back(True)
    simulation.set_cell_pressure(0.0)
    try:
        yield
    finally:
        simulation.set_looped_back(False)
        simulation.set_cell_pressure(cell_pa)
        simulation.connect(None)


async def _cable(loop: LoopBack, test: KindName, ask: bool) -> None:
    rig = loop.rig
    if rig.simulation is not None:
        await rig.connect_for(test)
    elif ask and not rig.simulated:
        sync = "" if loop.triggers_on_drive else f" Sync goes to {loop.wiring.trigger}."
        await rig.ask(
            "Take the specimen out, open the cell, and unplug the bender elements and the power amplifier. "
            f"With a tee, connect the {loop.generator_name.replace('_', ' ')}'s output to "
            f"{loop.input_of(loop.direct)}, and in place of the {loop.filtered}, so that it reaches "
            f"{loop.input_of(loop.filtered)} through the filter.{sync}"
        )


async def _attempt(rig: Rig, outcome: Commissioning, name: str, work: Awaitable[object]) -> bool:
    """Tells whether the work ended, and did not return False."""
    rig.notify(Progress(f"Checking the {name}", 0, None))
    try:
        return await work is not False
    except InstrumentError as error:
        outcome.add_finding(failure(name, error))
        return False


async def _check_loop(loop: LoopBack, test: KindName, *, has_filter: bool) -> None:
    """The column shares the bender's generator and scope on most rigs, and they are then checked once."""
    outcome = loop.outcome

    async def attempt(name: str, work: Callable[[], Awaitable[object]]) -> bool:
        return await _attempt(loop.rig, outcome, name, work())

    is_first = test == outcome.tests[0]
    is_new = is_first or (loop.generator_name, loop.scope_name) != ("generator", "scope")
    # A scope that triggers on the drive cannot see the smallest amplitudes, which only the column needs.
    needs_ladder = is_new or loop.generator.identity not in outcome.floors_vpp
    loop.least_vpp = outcome.floors_vpp.get(loop.generator.identity) or loop.least_vpp
    earlier_failures = len(outcome.failed)
    if not await attempt(f"{loop.prefix}burst", partial(check_bursts, loop)):
        outcome.add_finding(skipped(f"{test} loop"))
        return
    amplitudes, band, name = Amplitudes(loop), FilterCheck(loop), f"{loop.prefix}amplitude"
    is_whole = await attempt(name, amplitudes.begin)
    is_whole = is_whole and (not needs_ladder or await attempt(name, amplitudes.descend))
    if has_filter:
        await attempt(f"{loop.filtered} filter", band.run)
    if is_whole and (not (needs_ladder and band.saw_loop) or await attempt(name, amplitudes.ascend)):
        amplitudes.report()
    band.keep(is_trusted=len(outcome.failed) == earlier_failures)
    if not KINDS[test].has_levels:
        await attempt("average", partial(check_average, loop))
        await attempt("stack time", partial(time_stack, loop))


async def _check_pressure(rig: Rig, controller: PressureController, outcome: Commissioning) -> None:
    readings = [await outcome.timed("pressure", "read", controller.read()) for _ in range(3)]
    kpa, limit_kpa = median(r.pressure_pa for r in readings) / 1e3, rig.config.limits.cell_pressure_kpa
    if (full_scale_pa := readings[-1].full_scale_pa) is None:
        outcome.add("pressure range", "skipped", "The controller does not tell its range.")
    elif full_scale_pa < 1e3 * limit_kpa:
        message = (
            f"It ends at {full_scale_pa / 1e3:g} kPa. Lower limits.cell_pressure_kpa from {limit_kpa:g}."
        )
        outcome.add("pressure range", "failed", message, "wrong_range", full_scale_pa=full_scale_pa)
    else:
        message = f"Gauge, up to {full_scale_pa / 1e3:g} kPa. The rig's limit is {limit_kpa:g}."
        outcome.add("pressure range", "ok", message, full_scale_pa=full_scale_pa)
    told, name = f"The open cell reads {kpa:z.1f} kPa.", "pressure zero"
    if rig.config.pressure and abs(kpa) <= rig.config.pressure.tolerance_kpa:
        outcome.add(name, "ok", told, pressure_pa=1e3 * kpa)
    elif _ATMOSPHERE_KPA[0] < kpa < _ATMOSPHERE_KPA[1]:
        message = f"{told} If it really is open, that is an absolute pressure: select a gauge range."
        outcome.add(name, "failed", message, "absolute", pressure_pa=1e3 * kpa)
    else:
        message = f"{told} If it really is open, zero the controller."
        outcome.add(name, "warning", message, "not_zero", pressure_pa=1e3 * kpa)


def _check_latencies(config: RigConfig, outcome: Commissioning) -> None:
    for name, table in config.instruments.items():
        usual_s = {what: median(times) for (who, what), times in outcome.durations_s.items() if who == name}
        if not (usual_s and table.resource):
            continue
        told = ", ".join(f"{what} {seconds:.2f} s" for what, seconds in usual_s.items()).capitalize()
        scale = float(table.options.get("timeout_scale", 1))
        if any(seconds > scale * SLOWEST_S[what] for what, seconds in usual_s.items()):
            message = f"{told}. That is close to a timeout: set timeout_scale = {2 * scale:g} in its options."
            outcome.add(f"{name} latency", "warning", message, "slow", seconds=usual_s)
        else:
            outcome.add(f"{name} latency", "ok", f"{told}.", seconds=usual_s)
