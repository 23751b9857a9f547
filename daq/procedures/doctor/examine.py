"""Runs every check that the rig file calls for. One failure hides only what depends on it."""

import asyncio

from benderlab.analysis.specimen import SpecimenState
from benderlab.daq.common.tasks import finish
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.procedures.column.setup import check_trigger, sensors_for
from benderlab.daq.procedures.doctor.finding import Finding, failure, skipped
from benderlab.daq.procedures.doctor.sensors import SensorCheck
from benderlab.daq.procedures.doctor.storage import check_store
from benderlab.daq.procedures.doctor.wiring import CHECKS, WiringCheck
from benderlab.daq.rig.connection import Progress, Rig
from benderlab.db.kinds import KindName
from benderlab.drivers import Instrument, InstrumentError, LinkError, PressureController

_USUAL_LENGTH_M = 0.13


async def examine(rig: Rig, state: SpecimenState | None = None, test: KindName = "bender") -> list[Finding]:
    """Takes a rig that is owned but not connected, and leaves it so. The pressure is only read.

    The tests share ports, so only the wiring of one is followed.
    """
    if KINDS[test].has_levels:
        sensors_for(rig.config, test)
        check_trigger(rig.config, test)
    try:
        rig.notify(Progress("Connecting", 0, None))
        findings = await connect_each(rig)
        connected = {finding.check for finding in findings if finding.status == "ok"}
        if rig.pressure is not None and "pressure" in connected:
            findings.append(await _read_pressure(rig.pressure))
        findings += await _follow_wiring(rig, state, test, connected)
    finally:
        await finish(close_all(rig))
    rig.notify(Progress("Checking storage", 0, None))
    return findings + await check_store(rig.config, test, simulated=rig.simulated)


async def _follow_wiring(
    rig: Rig, state: SpecimenState | None, test: KindName, connected: set[str]
) -> list[Finding]:
    if KINDS[test].has_levels:
        if connected >= rig.instruments.keys() - {"pressure"}:
            return await SensorCheck(rig, test, state).run()
        return [skipped(check) for check in ("trigger", *KINDS[test].signals)]
    if connected >= {"generator", "filter", "scope"}:
        findings = await WiringCheck(rig, (state.length_m if state else None) or _USUAL_LENGTH_M).run()
    else:
        findings = [skipped(check) for check in CHECKS]
    if rig.config.column is not None:
        how = "Connect the column, and run `benderlab doctor --test resonant`, or `--test torsional`."
        findings.append(Finding("column", "skipped", how))
    return findings


async def connect_each(rig: Rig) -> list[Finding]:
    """Connect all instruments at once, with a finding for each."""
    return list(await asyncio.gather(*(_connect(*item) for item in rig.instruments.items())))


async def close_all(rig: Rig) -> None:
    """Close every instrument, which turns the outputs off."""
    await asyncio.gather(*(instrument.close() for instrument in rig.instruments.values()))


async def _connect(name: str, instrument: Instrument) -> Finding:
    try:
        await instrument.connect()
    except LinkError as error:
        return Finding(name, "failed", f"Wrong address, or switched off. {error}", "wrong_address")
    except InstrumentError as error:
        return failure(name, error)
    return Finding(name, "ok", instrument.identity)


async def _read_pressure(controller: PressureController) -> Finding:
    try:
        reading = await controller.read()
    except InstrumentError as error:
        return failure("cell", error)
    now = f"{reading.pressure_pa / 1e3:.1f} kPa"
    if not reading.controlling:
        return Finding("cell", "ok", f"{now}, with control off.")
    if reading.settled:
        return Finding("cell", "ok", f"{now}, controlled and settled.")
    message = (
        f"{now}, not settled at {reading.setpoint_pa / 1e3:.1f} kPa. Unless it is ramping, look for a leak."
    )
    return Finding("cell", "warning", message, "unsettled")
