"""Results. Each analysis of a measurement is a new row, and the measurement names the current one."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields
from datetime import datetime
from typing import Any, Literal

from sqlalchemy import ColumnElement, RowMapping, Select, func, select

from benderlab.analysis.density import Density, DensityBasis
from benderlab.analysis.errors import InputError
from benderlab.analysis.plain import plain
from benderlab.analysis.specimen import Direction
from benderlab.analysis.stress import Branch
from benderlab.analysis.types import Grade, Interval
from benderlab.db.errors import StorageError
from benderlab.db.kinds import KindName
from benderlab.db.measurements import Measurement
from benderlab.db.order import as_stored
from benderlab.db.store import Store, Transaction, now
from benderlab.db.tables.core import measurements, picks, results, runs, specimens
from benderlab.db.tables.delivery import copied_runs
from benderlab.db.version import software_version

Source = Literal["automatic", "reanalysis", "override", "accepted"]
BY_A_PERSON: tuple[Source, ...] = ("override", "accepted")
CORRECTED = "corrected"
"""The flag of every result whose measurement's state has been corrected."""
_IDS_IN_A_QUERY = 500


@dataclass(frozen=True, kw_only=True)
class Findings:
    """The fields that an analysis gives to its result. Each is a column of `results`; an interval is two."""

    vs_m_s: float | None = None
    vs_interval_m_s: Interval | None = None
    gmax_pa: float | None = None
    gmax_interval_pa: Interval | None = None
    vp_m_s: float | None = None
    vp_interval_m_s: Interval | None = None
    constrained_modulus_pa: float | None = None
    constrained_modulus_interval_pa: Interval | None = None
    speed_change: float | None = None
    """From the measurement `change_from`, as their waveforms give it. 0.05 is a rise of 5 %."""
    speed_change_interval: Interval | None = None
    change_from: str | None = None
    frequency_hz: float | None = None
    travel_time_s: float | None = None
    stacks: int | None = None
    shear_strain: float | None = None
    shear_modulus_pa: float | None = None
    damping: float | None = None
    grade: Grade
    method: str
    source: Source = "automatic"
    author: str | None = None
    reason: str | None = None
    calibration_id: str | None = None

    @property
    def speed_m_s(self) -> float | None:
        """Vs, or the Vp of a P wave. It is for code that handles a pick, whatever its wave."""
        return self.vs_m_s or self.vp_m_s

    @property
    def speed_interval_m_s(self) -> Interval | None:
        """The interval of `speed_m_s`."""
        return self.vs_interval_m_s or self.vp_interval_m_s


@dataclass(frozen=True, kw_only=True)
class Analysis(Findings):
    """What an analysis found, ready to be stored."""

    density: Density
    flags: Sequence[str] = ()
    parameters: dict[str, Any] = field(default_factory=dict)
    detail: dict[str, Any] = field(default_factory=dict)
    picks_s: dict[str, dict[str, float | None]] = field(default_factory=dict)
    """Travel times by capture id, then by method."""


@dataclass(frozen=True, kw_only=True)
class Result(Findings):
    """A measurement with one analysis of it. `id` is the measurement's."""

    id: str
    result_id: str
    revision: int
    run_id: str
    step: int
    sequence_step: int | None
    part: int
    kind: KindName
    rig: str
    specimen_id: str
    specimen: str
    measured_at: datetime
    analysed_at: datetime
    simulated: bool
    effective_stress_pa: float | None
    void_ratio: float | None
    length_m: float | None
    density_kg_m3: float
    density_basis: DensityBasis
    density_reason: str
    flags: tuple[str, ...]
    sigma_v_pa: float | None = None
    sigma_h_pa: float | None = None
    """Both are None where only the mean, `effective_stress_pa`, was given."""
    direction: Direction = "vh"
    branch: Branch = "loading"
    peak_stress_pa: float | None = None
    """The greatest mean effective stress so far."""
    gmax_bulk_pa: float | None = None
    gmax_biot_pa: float | None = None
    """Gmax by each density. Both are None unless Biot's differs from the bulk density."""
    withdrawn: bool = False

    def as_dict(self) -> dict[str, Any]:
        """The row as `benderlab results --json` prints it."""
        return {name: plain(value) for name, value in ({"id": self.id} | vars(self)).items()}


_ELSEWHERE: dict[str, ColumnElement[Any]] = {
    "result_id": results.c.id,
    "analysed_at": results.c.created_at,
    "rig": runs.c.rig,
    "simulated": runs.c.simulated,
    "specimen": specimens.c.name,
    "length_m": results.c.state["length_m"].as_float(),
    "void_ratio": results.c.state["void_ratio"].as_float(),
}
_BOUNDS = {
    each.name: [each.name.replace("_interval", end) for end in ("_low", "_high")]
    for each in fields(Findings)
    if "_interval" in each.name
}
_COLUMNS = [name for each in fields(Result) for name in _BOUNDS.get(each.name, [each.name])]


def _column(name: str) -> ColumnElement[Any]:
    if name in _ELSEWHERE:
        return _ELSEWHERE[name].label(name)
    return measurements.c[name] if name in measurements.c else results.c[name]


def _query(link: ColumnElement[bool]) -> Select[Any]:
    joined = (
        measurements.join(results, link)
        .join(runs, runs.c.id == measurements.c.run_id)
        .join(specimens, specimens.c.id == measurements.c.specimen_id)
    )
    return select(*map(_column, _COLUMNS)).select_from(joined)


_CURRENT = _query(results.c.id == measurements.c.result_id)
_EVERY_REVISION = _query(results.c.measurement_id == measurements.c.id)


def _result(row: RowMapping) -> Result:
    values = dict(row)
    for name, (low, high) in _BOUNDS.items():
        interval = values.pop(low), values.pop(high)
        values[name] = None if interval[0] is None else interval
    values["flags"] = tuple(values["flags"])
    return Result(**values)


async def add_result(transaction: Transaction, measurement: Measurement, analysis: Analysis) -> Result:
    """Store an analysis, and make it current unless it would displace a person's decision."""
    await refuse_a_copy(transaction, measurement.run_id)
    this = measurements.c.id == measurement.id
    if (
        await transaction.scalar(select(measurements.c.correction_id).where(this))
        != measurement.correction_id
    ):
        raise InputError(f"Measurement {measurement.id[:8]} was corrected meanwhile. Try again.")
    earlier = [_result(row) for row in await transaction.rows(_CURRENT.where(this))]
    last = select(func.max(results.c.revision)).where(results.c.measurement_id == measurement.id)
    result_id = await transaction.insert(
        results,
        measurement_id=measurement.id,
        revision=(await transaction.scalar(last) or 0) + 1,
        **_values(measurement, analysis),
    )
    await transaction.insert_many(
        picks,
        [
            {
                "result_id": result_id,
                "capture_id": capture_id,
                "method": method,
                "travel_time_s": plain(time_s),
            }
            for capture_id, by_method in analysis.picks_s.items()
            for method, time_s in by_method.items()
        ],
    )
    in_force = not earlier or earlier[0].source not in BY_A_PERSON or analysis.source in BY_A_PERSON
    if in_force:
        step = earlier[0].step if earlier else await _next_step(transaction, measurement)
        change = transaction.decide if analysis.source in BY_A_PERSON else transaction.update
        await change(measurements, measurement.id, result_id=result_id, step=step)
    result = _result((await transaction.rows(_EVERY_REVISION.where(results.c.id == result_id)))[0])
    if in_force:
        await transaction.publish(result.rig, "result", result_id, result.as_dict())
    return result


async def refuse_a_copy(transaction: Transaction, run_id: str) -> None:
    """Refuse to change a run that was copied from a rig: the rig would overwrite the change."""
    if transaction.connection.dialect.name == "sqlite":
        return
    if await transaction.scalar(select(copied_runs).where(copied_runs.c.run_id == run_id)):
        raise InputError(
            f"Run {run_id[:8]} is a copy from a rig's own store. Change it there, and the copy follows."
        )


def _values(measurement: Measurement, analysis: Analysis) -> dict[str, Any]:
    values = {name: value for name, value in vars(analysis).items() if name in results.c}
    for name, ends in _BOUNDS.items():
        values.update(zip(ends, getattr(analysis, name) or (None, None), strict=True))
    flags = [flag for flag in analysis.flags if flag != CORRECTED]
    values |= {
        "flags": [*flags, CORRECTED] if measurement.correction_id else flags,
        "state": asdict(measurement.state),
        "density_kg_m3": analysis.density.kg_m3,
        "density_basis": analysis.density.basis,
        "density_reason": analysis.density.reason,
        "software_version": software_version(),
    }
    if analysis.gmax_pa and (both := measurement.state.both_densities(analysis.frequency_hz)):
        for name, kg_m3 in zip(("gmax_bulk_pa", "gmax_biot_pa"), both, strict=True):
            values[name] = analysis.gmax_pa * (kg_m3 / analysis.density.kg_m3)
    return {**plain(values), "created_at": now()}


async def _next_step(transaction: Transaction, measurement: Measurement) -> int:
    in_run = measurements.c.run_id == measurement.run_id
    if measurement.sequence_step is not None:
        same_place = (
            measurements.c.sequence_step == measurement.sequence_step,
            measurements.c.part == measurement.part,
            measurements.c.result_id.is_not(None),
        )
        if await transaction.scalar(select(measurements.c.id).where(in_run, *same_place)):
            raise StorageError(f"Sequence step {measurement.sequence_step} already has this result.")
    return int(await transaction.scalar(select(func.max(measurements.c.step)).where(in_run)) or 0) + 1


async def list_results(
    store: Store,
    *,
    run_id: str | None = None,
    specimen_id: str | None = None,
    sequence_step: int | None = None,
    kind: str | None = None,
    grade: str | None = None,
    last: int | None = None,
    withdrawn: bool | None = False,
) -> list[Result]:
    """List the current results, oldest first; with `last`, only that many of the newest.

    Withdrawn ones are left out. `withdrawn=True` lists only those, and None lists both.
    """
    filters = (
        (measurements.c.withdrawn, withdrawn),
        (measurements.c.run_id, run_id),
        (measurements.c.specimen_id, specimen_id),
        (measurements.c.sequence_step, sequence_step),
        (measurements.c.kind, kind),
        (results.c.grade, grade),
    )
    query = _CURRENT.where(*(column == value for column, value in filters if value is not None))
    order: ColumnElement[Any] = (
        measurements.c.step if run_id is not None else as_stored(measurements.c.measured_at)
    )
    if run_id is not None and sequence_step is not None:
        order = order + 0  # or SQLite walks the whole run by step, instead of using the sequence step's index
    ties = [measurements.c.step.desc()] if run_id is None and not store.is_sqlite else []  # rows of one time
    rows = await store.rows(query.order_by(order.desc(), *ties).limit(last))
    return [_result(row) for row in reversed(rows)]


async def load_result(store: Store, measurement_id: str) -> Result:
    """Load a measurement's current result. The id may be shortened."""
    rows = await store.rows(
        _CURRENT.where(measurements.c.id == await store.full_id(measurements, measurement_id))
    )
    if not rows:
        raise InputError(f"Measurement {measurement_id} was cut short and has no result.")
    return _result(rows[0])


async def load_results(store: Store, measurement_ids: Sequence[str]) -> dict[str, Result]:
    """Load the current results of several measurements, by their full ids."""
    found: dict[str, Result] = {}
    for start in range(0, len(measurement_ids), _IDS_IN_A_QUERY):
        chosen = measurements.c.id.in_(measurement_ids[start : start + _IDS_IN_A_QUERY])
        found |= {row["id"]: _result(row) for row in await store.rows(_CURRENT.where(chosen))}
    return found


async def is_current(transaction: Transaction, result: Result) -> bool:
    """Whether no other revision has replaced this one."""
    query = select(measurements.c.result_id).where(measurements.c.id == result.id)
    return bool(await transaction.scalar(query) == result.result_id)


async def result_history(store: Store, measurement_id: str) -> list[Result]:
    """Every analysis of a measurement, oldest first."""
    query = _EVERY_REVISION.where(measurements.c.id == measurement_id).order_by(results.c.revision)
    return [_result(row) for row in await store.rows(query)]


async def load_analysis(store: Store, result: Result) -> Analysis:
    """Load a stored result as an `Analysis`, from which to make another revision."""
    return Analysis(
        density=Density(kg_m3=result.density_kg_m3, basis=result.density_basis, reason=result.density_reason),
        parameters=await load_parameters(store, result.result_id),
        detail=await load_detail(store, result.result_id),
        picks_s=await load_picks(store, result.result_id),
        **{each.name: getattr(result, each.name) for each in fields(Analysis) if hasattr(result, each.name)},
    )


async def load_parameters(store: Store, result_id: str) -> dict[str, Any]:
    """Load the parameters of a result's analysis."""
    return dict(await store.scalar(select(results.c.parameters).where(results.c.id == result_id)))


async def load_detail(store: Store, result_id: str) -> dict[str, Any]:
    """Load the details of a result's analysis."""
    return dict(await store.scalar(select(results.c.detail).where(results.c.id == result_id)))


async def load_details(store: Store, result_ids: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Load the details of several results in one query, by result id."""
    query = select(results.c.id, results.c.detail).where(results.c.id.in_(result_ids))
    return {row["id"]: row["detail"] for row in await store.rows(query)}


async def load_picks(store: Store, result_id: str) -> dict[str, dict[str, float | None]]:
    """Travel times by capture id, then by method."""
    by_capture: dict[str, dict[str, float | None]] = {}
    for row in await store.rows(select(picks).where(picks.c.result_id == result_id)):
        by_capture.setdefault(row["capture_id"], {})[row["method"]] = row["travel_time_s"]
    return by_capture
