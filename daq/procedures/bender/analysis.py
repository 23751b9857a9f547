"""From a bender measurement's stored captures to a result, and back from a result to its picks."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from benderlab.analysis.bender import METHODS, PreparedStage, Stage, gmax_interval, prepare_stage
from benderlab.analysis.bender.checks import check_choice
from benderlab.analysis.bender.evidence import OnsetEvidence
from benderlab.analysis.bender.p_wave import p_arrival_from
from benderlab.analysis.bender.picker import arrival_from
from benderlab.analysis.bender.types import Arrival, BenderRecord, RecordPicks
from benderlab.analysis.density import Density
from benderlab.analysis.errors import InputError
from benderlab.analysis.specimen import SpecimenState
from benderlab.analysis.types import Interval
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.config.picking import PickingConfig
from benderlab.daq.procedures.bender.stored import PickDetail, PickedRecord, PickParameters
from benderlab.db.calibrations import Calibration
from benderlab.db.captures import Capture, load_captures
from benderlab.db.measurements import Measurement
from benderlab.db.results import Analysis, Result, load_detail, load_parameters, load_picks
from benderlab.db.store import Store

DECLARED_DELAY_SD_S = 1e-6
UNKNOWN_DELAY_SD_S = 5e-6

FLAGS = {
    "uncalibrated": "The rig's delay was never measured: only the filter's nominal delay was taken off.",
    "permeability_unknown": "Saturated, with no permeability given: Gmax uses the saturated density, and its "
    "interval reaches down to the lightest density possible.",
    "overridden": "A person moved the pick. The automatic one is kept.",
    "accepted": "A person reviewed the pick and accepted it.",
}

_last_prepared: list[tuple[object, PreparedStage]] = []


def rig_parameters(
    config: PickingConfig, calibration: Calibration | None, guide_vs_m_s: float | None = None
) -> PickParameters:
    """A calibration outranks what the rig file declares."""
    common: dict[str, Any] = {"method": config.method, "guide_vs_m_s": guide_vs_m_s}
    if calibration is not None:
        measured = {name: calibration.constants[name] for name in ("delay_s", "delay_sd_s", "polarity")}
        return PickParameters(calibration_id=calibration.id, **measured, **common)
    common["polarity"] = config.polarity
    if config.delay_us is not None:
        return PickParameters(delay_s=config.delay_us * 1e-6, delay_sd_s=DECLARED_DELAY_SD_S, **common)
    return PickParameters(delay_sd_s=UNKNOWN_DELAY_SD_S, uncalibrated=True, **common)


def bender_record(capture: Capture) -> BenderRecord:
    receiver, transmitter = capture.traces["receiver"], capture.traces.get("transmitter")
    frequency = f"{capture.frequency_hz / 1e3:.3g} kHz" if capture.frequency_hz else ""
    return BenderRecord(
        receiver_v=receiver.volts,
        transmitter_v=transmitter.volts if transmitter else None,
        dt_s=receiver.dt_s,
        t0_s=receiver.t0_s,
        frequency_hz=capture.frequency_hz,
        burst_start_s=capture.detail.get("burst_start_s"),
        clipped=receiver.clipped,
        zero_assumed=capture.detail.get("zero_assumed", False),
        name=capture.detail.get("name", frequency),
    )


def total_delay_s(captures: Sequence[Capture], parameters: PickParameters) -> float:
    filter_delays_s = {capture.detail.get("filter_delay_s", 0.0) for capture in captures}
    if len(filter_delays_s) != 1:
        raise InputError("A bender measurement needs at least one record, and one filter setting for all.")
    return parameters.delay_s + float(filter_delays_s.pop())


async def analyse_bender(store: Store, measurement: Measurement, parameters: PickParameters) -> Analysis:
    """Pick from the captures as they were stored. Nothing is written."""
    captures = await load_captures(store, measurement.id, purpose="data")
    prepared = await asyncio.to_thread(prepared_stage, measurement, captures, parameters)
    arrival = await asyncio.to_thread(single_arrival, prepared, parameters)
    return analysis_of(arrival, measurement, captures, parameters)


def prepared_stage(
    measurement: Measurement, captures: Sequence[Capture], parameters: PickParameters
) -> PreparedStage:
    """The costly part of a pick. The last one is kept, since the series needs it after the single pick."""
    key = (measurement.kind, measurement.state, parameters, tuple(capture.id for capture in captures))
    for last_key, prepared in _last_prepared[:]:
        if last_key == key:
            return prepared
    prepared = prepare_stage(stage_of(measurement, captures, parameters), KINDS[measurement.kind].wave or "s")
    _last_prepared[:] = [(key, prepared)]
    return prepared


def single_arrival(stage: PreparedStage, parameters: PickParameters) -> Arrival:
    """A prepared stage's answer without the other stages."""
    given: dict[str, Any] = {
        "length_sd_m": stage.length_sd_m,
        "delay_sd_s": stage.delay_sd_s,
        "polarity": parameters.polarity,
    }
    if not isinstance(stage.evidence, OnsetEvidence):
        return p_arrival_from(stage.evidence, **given)
    check_choice("method", parameters.method, METHODS)
    return arrival_from(
        stage.evidence, **given, method=parameters.method, guide_vs_m_s=parameters.guide_vs_m_s
    )


def stage_of(measurement: Measurement, captures: Sequence[Capture], parameters: PickParameters) -> Stage:
    """A measurement in the picker's terms."""
    return Stage(
        records=[bender_record(capture) for capture in captures],
        length_m=measurement.state.tip_to_tip_m(),
        length_sd_m=measurement.state.length_sd_m,
        delay_s=total_delay_s(captures, parameters),
        delay_sd_s=parameters.delay_sd_s,
    )


def analysis_of(
    arrival: Arrival, measurement: Measurement, captures: Sequence[Capture], parameters: PickParameters
) -> Analysis:
    """The picker's answer, ready to be stored."""
    state, wave = measurement.state, KINDS[measurement.kind].wave
    stiffness = modulus(
        state, arrival.speed_m_s, arrival.speed_interval_m_s, arrival.dominant_frequency_hz, wave=wave
    )
    flags = [*arrival.flags]
    flags += ["uncalibrated"] if parameters.uncalibrated else []
    flags += ["permeability_unknown"] if wave == "s" and state.needs_permeability else []
    picked = dict(zip((capture.id for capture in captures), arrival.records, strict=True))
    detail = PickDetail(
        total_delay_s=total_delay_s(captures, parameters),
        polarity=arrival.polarity,
        candidates=arrival.candidates,
        records={key: PickedRecord.model_validate(r, from_attributes=True) for key, r in picked.items()},
    )
    return Analysis(
        method=arrival.method,
        grade=arrival.grade,
        flags=flags,
        travel_time_s=arrival.travel_time_s,
        stacks=min((capture.stacks for capture in captures if capture.stacks), default=None),
        calibration_id=parameters.calibration_id,
        parameters=parameters.model_dump(),
        detail=detail.model_dump(),
        picks_s={capture_id: record.picks_s for capture_id, record in picked.items()},
        **stiffness,
    )


def modulus(
    state: SpecimenState,
    speed_m_s: float | None,
    interval_m_s: Interval | None,
    frequency_hz: float | None,
    *,
    wave: str | None = "s",
) -> dict[str, Any]:
    """The fields of an `Analysis` that follow from a speed: Vs and Gmax, or Vp and M."""
    density = state.density(frequency_hz)
    keys = ("vs_m_s", "vs_interval_m_s", "gmax_pa", "gmax_interval_pa")
    if wave == "p":
        keys = ("vp_m_s", "vp_interval_m_s", "constrained_modulus_pa", "constrained_modulus_interval_pa")
        if state.saturated:
            reason = "saturated: the P wave travels in the grains and the water together"
            density = Density(kg_m3=state.bulk_density_kg_m3, basis="saturated", reason=reason)
    found: dict[str, Any] = {"density": density, "frequency_hz": frequency_hz}
    if speed_m_s is None or interval_m_s is None:
        return found
    low_pa, high_pa = gmax_interval(speed_m_s, interval_m_s, density.kg_m3, density.kg_m3 * state.density_sd)
    if density.bounds_kg_m3 is not None:
        low_pa *= density.bounds_kg_m3[0] / density.kg_m3
    values = (speed_m_s, interval_m_s, density.kg_m3 * speed_m_s**2, (low_pa, high_pa))
    return found | dict(zip(keys, values, strict=True))


@dataclass(frozen=True)
class StoredArrival:
    """A stored result in the picker's own terms, for drawing."""

    records: list[BenderRecord]
    arrival: Arrival
    delay_s: float


async def load_arrival(store: Store, result: Result) -> StoredArrival:
    """What was picked at the time. The picker is not run again."""
    detail, picks_s = await stored_detail(store, result), await load_picks(store, result.result_id)
    captures = [c for c in await load_captures(store, result.id, purpose="data") if c.id in detail.records]
    records = [bender_record(capture) for capture in captures]
    picked = []
    for capture, record in zip(captures, records, strict=True):
        noted = dict(detail.records[capture.id])
        picked.append(RecordPicks(name=record.name, picks_s=picks_s.get(capture.id, {}), **noted))
    arrival = Arrival(
        method=result.method,
        grade=result.grade,
        flags=result.flags,
        vs_m_s=result.vs_m_s,
        travel_time_s=result.travel_time_s,
        vs_interval_m_s=result.vs_interval_m_s,
        vp_m_s=result.vp_m_s,
        vp_interval_m_s=result.vp_interval_m_s,
        dominant_frequency_hz=result.frequency_hz,
        polarity=detail.polarity,
        candidates=detail.candidates,
        records=tuple(picked),
    )
    return StoredArrival(records, arrival, detail.total_delay_s)


async def stored_parameters(store: Store, result: Result) -> PickParameters:
    """The parameters that a result was picked with."""
    return PickParameters.load(await load_parameters(store, result.result_id))


async def stored_detail(store: Store, result: Result) -> PickDetail:
    """The candidates and records of a picked result."""
    return PickDetail.load(await load_detail(store, result.result_id))
