"""Accepts, overrides or reanalyses a stored result. Each is a new revision; the earlier ones stay."""

import getpass
import math
from collections.abc import AsyncIterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from benderlab.analysis.errors import InputError
from benderlab.analysis.types import Interval
from benderlab.daq.config.base import parse
from benderlab.daq.config.kinds import KINDS, Hookup
from benderlab.daq.config.picking import PickingConfig
from benderlab.daq.procedures.bender.analysis import (
    modulus,
    stored_detail,
    stored_parameters,
)
from benderlab.daq.procedures.bender.revising import revise_series, series_ids, stages_with_picks
from benderlab.daq.procedures.bender.series import FOLLOWS_PICK
from benderlab.daq.procedures.bender.stored import PickDetail, PickParameters
from benderlab.daq.procedures.kinds import PROCEDURES
from benderlab.daq.results.recording import store_result
from benderlab.db.calibrations import Calibration, latest_calibration
from benderlab.db.captures import load_captures
from benderlab.db.measurements import Measurement, load_measurement
from benderlab.db.results import (
    BY_A_PERSON,
    Analysis,
    Result,
    load_analysis,
    load_result,
    result_history,
)
from benderlab.db.runs import StoredRun, load_run
from benderlab.db.store import Store, now

LONGEST_REASON = 2000
READING_PERIODS = 0.25
"""Half-width of a reading by eye, as a share of the received period: from a lobe's foot to its peak."""
_REVIEW_FLAGS = ("overridden", "accepted")
_Z_95 = 1.96
_MOST_NAMED = 8


async def override_pick(
    store: Store,
    measurement_id: str,
    *,
    travel_time_s: float,
    reason: str,
    author: str | None = None,
    carry: bool = False,
) -> Result:
    """Make a person's travel time (from the burst's start, less the delay) the current one.

    With `carry`, the stages whose waveforms match this one's follow it.
    """
    measurement, current = await _bender(store, measurement_id)
    await _check_within_record(store, current, travel_time_s)
    automatic = [r for r in await result_history(store, current.id) if r.source not in BY_A_PERSON][-1]
    parameters = await stored_parameters(store, current)
    speed_m_s, wave = measurement.state.tip_to_tip_m() / travel_time_s, KINDS[current.kind].wave
    interval_m_s = _reading_interval(measurement, parameters, travel_time_s, current.frequency_hz)
    analysis = replace(
        await _reviewed(store, current, "overridden", reason, author),
        source="override",
        method="override",
        # Where the picker saw no signal at all, a reading by eye stays in doubt.
        grade="doubtful" if automatic.grade == "none" else "good",
        travel_time_s=travel_time_s,
        **modulus(measurement.state, speed_m_s, interval_m_s, current.frequency_hz, wave=wave),
    )
    detail = await stored_detail(store, current)
    own = detail.model_copy(update={"carried_at": None, "follows_result_id": None})
    analysis = replace(
        analysis, flags=[f for f in analysis.flags if f != FOLLOWS_PICK], detail=own.model_dump()
    )
    return await _decide(store, measurement, analysis, carry=carry, was_carried=bool(detail.carried_at))


async def accept_pick(
    store: Store, measurement_id: str, *, reason: str, author: str | None = None, carry: bool = False
) -> Result:
    """Record that a person accepts the pick as it is. `carry` is as in `override_pick`."""
    measurement, current = await _bender(store, measurement_id)
    if current.speed_m_s is None:
        raise InputError(f"Measurement {current.id[:8]} has no pick to accept. Give a travel time instead.")
    analysis = await _reviewed(store, current, "accepted", reason, author)
    if current.method == "override":
        analysis = replace(analysis, grade=current.grade, flags=[*analysis.flags, "overridden"])
    return await _decide(store, measurement, analysis, carry=carry)


async def _decide(
    store: Store, measurement: Measurement, analysis: Analysis, *, carry: bool, was_carried: bool = False
) -> Result:
    """The decision is committed first, so it stays even if the other stages cannot be picked."""
    if carry:
        detail = PickDetail.load(analysis.detail).model_copy(update={"carried_at": now()})
        analysis = replace(analysis, detail=detail.model_dump())
    result = await store_result(store, measurement, analysis)
    if not (carry or was_carried):
        return result
    await revise_series(store, [measurement], whole_specimen=True)
    return await load_result(store, measurement.id)


async def other_stages(store: Store, measurement_id: str) -> list[Result]:
    """The automatic picks that a decision on this measurement could be carried to."""
    measurement, current = await _bender(store, measurement_id)
    ids = await series_ids(store, measurement, whole_specimen=True)
    stages = await stages_with_picks(store, ids) if current.id in ids else []
    return [stage for stage in stages if stage.id != current.id and stage.source not in BY_A_PERSON]


async def carry_summary(store: Store, decision: Result) -> str:
    """Say which stages follow a decision that was carried, and which do not."""
    others = await other_stages(store, decision.id)
    own = {revision.result_id for revision in await result_history(store, decision.id)}
    left = [each for each in others if (await stored_detail(store, each)).follows_result_id not in own]
    if not others:
        return "The series has no other automatic pick yet. Later stages will follow this one."
    text = f"{len(others) - len(left)} of the {len(others)} other stages now follow this pick."
    if left:
        more = f" and {len(left) - _MOST_NAMED} more" if len(left) > _MOST_NAMED else ""
        named = ", ".join(each.id[:8] for each in left[:_MOST_NAMED])
        text += f" The rest do not match it surely. They may have moved too, so check them: {named}{more}."
    return text


async def reanalyse(
    store: Store, measurement_ids: Sequence[str], *, method: str | None = None, recalibrate: bool = False
) -> AsyncIterator[Result]:
    """Analyse again from the captures. A person's decision stays current.

    The levels of a column test share one fit, so any of them stands for the whole test.
    """
    chosen = [await load_measurement(store, typed) for typed in measurement_ids]
    runs = {run_id: await load_run(store, run_id) for run_id in {each.run_id for each in chosen}}
    if method is not None:
        parse(PickingConfig, {"method": method}, "reanalyse")
    for each in chosen:
        _check_can_reanalyse(each, runs[each.run_id], method)
    latest = {
        each.id: await _new_calibration(store, each, runs[each.run_id]) for each in chosen if recalibrate
    }
    found: dict[str, Result] = {}
    for kind in dict.fromkeys(each.kind for each in chosen):
        alike = [each for each in chosen if each.kind == kind]
        found |= {each.id: each for each in await PROCEDURES[kind].reanalyse(store, alike, latest, method)}
    for each in chosen:
        if KINDS[each.kind].picked and each.id in found:
            yield found.pop(each.id)
    for level in found.values():
        yield level


def _check_can_reanalyse(measurement: Measurement, run: StoredRun, method: str | None) -> None:
    if KINDS[measurement.kind].picked:
        return
    if method is not None:
        _require_bender(measurement)
    name = f"Measurement {measurement.id[:8]}"
    if run.kind == "import":
        raise InputError(f"{name} was fitted from a table, and has no records. Fit the table again.")
    if measurement.result_id is None:
        raise InputError(f"{name} was cut short before its strain was reached. Measure it again.")


async def _new_calibration(store: Store, measurement: Measurement, run: StoredRun) -> Calibration | None:
    if run.kind == "import":  # imported files came from no rig of ours
        return None
    hookup = Hookup(measurement.kind, measurement.state.direction)
    kind = hookup.calibration
    calibration = await latest_calibration(store, rig=run.rig, kind=kind, simulated=run.simulated)
    if calibration is None:
        raise InputError(
            f"The rig {run.rig} has no {kind} calibration. Run `{hookup.calibrate_command}` first, "
            "or choose other tests with --kind."
        )
    return calibration


def _require_bender(measurement: Measurement) -> None:
    if not KINDS[measurement.kind].picked:
        raise InputError(f"Measurement {measurement.id[:8]} is a {measurement.kind} test, which has no pick.")


async def _bender(store: Store, measurement_id: str) -> tuple[Measurement, Result]:
    measurement = await load_measurement(store, measurement_id)
    _require_bender(measurement)
    return measurement, await load_result(store, measurement.id)


async def _reviewed(store: Store, current: Result, flag: str, reason: str, author: str | None) -> Analysis:
    """The current result, signed by a person."""
    return replace(
        await load_analysis(store, current),
        source="accepted",
        grade="good",
        flags=[*(name for name in current.flags if name not in _REVIEW_FLAGS), flag],
        **signature(reason, author),
    )


def signature(reason: str, author: str | None) -> dict[str, Any]:
    """The `reason` and `author` to store with a person's decision."""
    if not reason.strip():
        raise InputError("Give a reason: it is stored with the result and printed in the report.")
    if len(reason) > LONGEST_REASON or len(author or "") > LONGEST_REASON or "\0" in reason + (author or ""):
        raise InputError(
            f"The reason and the author must each be plain text of up to {LONGEST_REASON} characters."
        )
    return {"reason": reason.strip(), "author": author or _login_name()}


def _login_name() -> str | None:
    with suppress(OSError, KeyError):
        return getpass.getuser()
    return None


async def _check_within_record(store: Store, current: Result, travel_time_s: float) -> None:
    detail = await stored_detail(store, current)
    spans = [
        (
            c.traces["receiver"].dt_s,
            c.traces["receiver"].times_s[-1] - detail.records[c.id].burst_start_s,
        )
        for c in await load_captures(store, current.id, purpose="data")
        if c.id in detail.records
    ]
    earliest_s = 5 * min(dt_s for dt_s, _ in spans)
    latest_s = max(end_s for _, end_s in spans) - detail.total_delay_s
    if not earliest_s <= travel_time_s <= latest_s:
        raise InputError(
            f"A travel time of {travel_time_s * 1e6:.4g} us lies outside the records, which allow "
            f"{earliest_s * 1e6:.0f} to {latest_s * 1e6:.0f} us. Check the unit."
        )


def _reading_interval(
    measurement: Measurement, parameters: PickParameters, travel_time_s: float, frequency_hz: float | None
) -> Interval:
    length_m = measurement.state.tip_to_tip_m()
    period_s = 1 / frequency_hz if frequency_hz else travel_time_s / 2  # two wavelengths in the path
    half_width = math.hypot(
        READING_PERIODS * period_s / travel_time_s,
        _Z_95 * parameters.delay_sd_s / travel_time_s,
        _Z_95 * measurement.state.length_sd_m / length_m,
    )
    vs_m_s = length_m / travel_time_s
    return vs_m_s * math.exp(-half_width), vs_m_s * math.exp(half_width)
