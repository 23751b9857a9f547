"""The plan of a specimen's last measurement, which saves the next one the search for the wave."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

from benderlab.analysis.specimen import SpecimenState
from benderlab.daq.config.kinds import Hookup
from benderlab.daq.procedures.bender.auto_stacks import doubtful_width
from benderlab.daq.procedures.bender.plan import RecordPlan
from benderlab.daq.procedures.bender.ranging import Levels
from benderlab.daq.results.stored import Stored
from benderlab.daq.rig.connection import Rig
from benderlab.daq.rig.run import Run
from benderlab.db.captures import load_captures
from benderlab.db.errors import StorageError
from benderlab.db.measurements import Measurement, load_measurement
from benderlab.db.results import BY_A_PERSON, Result, list_results
from benderlab.db.runs import load_run

_STRESS_EXPONENT = 0.25
_SAME_SPEED = 1.12  # Within this ratio of the last travel time, the last plan still serves.
_RECENT = 12  # Enough results to hold one of each pair of elements.
_NOT_IN_A_PLAN = ("stacks", "stacking", "extra_captures")


class _StoredPlan(Stored):
    plan: RecordPlan
    background_v: float
    peaks_v_per_vpp: dict[float, float]
    signal_to_noise: dict[float, float]
    full_width: float | None


@dataclass(frozen=True)
class LastPlan:
    measurement: Measurement
    plan: RecordPlan
    levels: Levels
    full_width: float | None
    """The `doubtful_width` of the last answer from all the plan's frequencies."""
    ended_at: float = -math.inf
    """On this process's monotonic clock. A plan from the store counts as very old."""

    def expected_time_s(self, state: SpecimenState) -> float:
        """The plan's travel time, scaled to another stress and length."""
        then = self.measurement.state
        stress_ratio = max(then.effective_stress_pa or 0, 1e3) / max(state.effective_stress_pa or 0, 1e3)
        length_ratio = state.tip_to_tip_m() / then.tip_to_tip_m()
        return float(self.plan.travel_time_s * length_ratio * stress_ratio**_STRESS_EXPONENT)

    def serves(self, measurement: Measurement) -> bool:
        """Whether the settings are the same, and the wave should be about where it was."""
        same_settings = _planned(self.measurement.settings) == _planned(measurement.settings)
        return same_settings and self.plan.expects(self.expected_time_s(measurement.state), _SAME_SPEED)


_in_process: WeakKeyDictionary[Rig, dict[Hookup, LastPlan]] = WeakKeyDictionary()


def plan_detail(plan: RecordPlan, levels: Levels, full_width: float | None) -> dict[str, Any]:
    """What a capture's `detail` needs, so that a later command can use the plan."""
    stored = _StoredPlan(
        plan=plan,
        background_v=levels.background_v,
        peaks_v_per_vpp=levels.peaks_v_per_vpp,
        signal_to_noise=levels.signal_to_noise,
        full_width=full_width,
    )
    return {"plan": stored.model_dump(mode="json")}


def remember_plan(
    rig: Rig, measurement: Measurement, plan: RecordPlan, levels: Levels, full_width: float | None
) -> None:
    """Keep the plan of a measurement that has just found the wave."""
    last = LastPlan(measurement, plan, levels, full_width, time.monotonic())
    _in_process.setdefault(rig, {})[_hookup(measurement)] = last


async def recall_plan(run: Run, measurement: Measurement) -> LastPlan | None:
    """The last plan for this specimen, wave and pair of elements. A new guess at the speed sets it aside."""
    last = _in_process.get(run.rig, {}).pop(_hookup(measurement), None)
    if last is None or last.measurement.specimen_id != measurement.specimen_id:
        last = await _from_store(run, measurement)
    if last is None:
        return None
    guess_m_s = measurement.settings.get("vs_guess_m_s")
    return last if guess_m_s in (None, last.measurement.settings.get("vs_guess_m_s")) else None


async def _from_store(run: Run, measurement: Measurement) -> LastPlan | None:
    result = await _last_result(run, measurement)
    if result is None or result.grade == "none" or result.withdrawn:
        return None
    then = await load_run(run.store, result.run_id)
    if (then.rig_file, then.instruments) != (run.stored.rig_file, run.stored.instruments):
        return None
    captures = await load_captures(run.store, result.id, purpose="data")
    details = [capture.detail["plan"] for capture in captures if "plan" in capture.detail]
    try:
        stored = _StoredPlan.load(details[-1] if details else {})
    except StorageError:  # Another version wrote it. A search costs only time.
        return None
    if result.source in BY_A_PERSON and not stored.plan.expects(result.travel_time_s):
        return None  # The search had found some other wave.
    levels = Levels(stored.background_v, stored.peaks_v_per_vpp, signal_to_noise=stored.signal_to_noise)
    is_full = len(details) == len(stored.plan.frequencies_hz)
    full_width = doubtful_width(result) if is_full else stored.full_width
    return LastPlan(await load_measurement(run.store, result.id), stored.plan, levels, full_width)


async def _last_result(run: Run, measurement: Measurement) -> Result | None:
    recent = await list_results(
        run.store, specimen_id=measurement.specimen_id, kind=measurement.kind, last=_RECENT, withdrawn=None
    )
    return next((each for each in reversed(recent) if each.direction == measurement.state.direction), None)


def _hookup(measurement: Measurement) -> Hookup:
    return Hookup(measurement.kind, measurement.state.direction)


def _planned(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if key not in _NOT_IN_A_PLAN}
