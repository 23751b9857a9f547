"""Picks the stages of one test together. Nothing here reads or writes the store."""

import asyncio
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace

from benderlab.analysis.bender import PreparedStage, Series, pick_series
from benderlab.analysis.bender.types import Arrival, Polarity
from benderlab.analysis.files.stages import naming_row
from benderlab.daq.procedures.bender.analysis import analysis_of, prepared_stage, single_arrival
from benderlab.daq.procedures.bender.stored import PickDetail, PickParameters
from benderlab.db.captures import Capture
from benderlab.db.measurements import Measurement
from benderlab.db.results import Analysis, Result
from benderlab.db.store import SHORT_ID

FOLLOWS_PICK = "follows_pick"
SAME_LOBE = 0.03
_JUMP = math.log(1.3)
_FROM_THE_ONSET = ("combined", "first_break")

Progress = Callable[[str, int, int], None]


@dataclass(frozen=True)
class Member:
    """One stage of a series, ready to be picked."""

    measurement: Measurement
    captures: Sequence[Capture]
    parameters: PickParameters
    prepared: PreparedStage


async def prepare_member(
    measurement: Measurement, captures: Sequence[Capture], parameters: PickParameters
) -> Member:
    """Do the costly part of picking a stage."""
    prepared = await asyncio.to_thread(prepared_stage, measurement, captures, parameters)
    if not any("files" in capture.detail for capture in captures):
        # Only a file can be named twice. A simulator that starts again repeats its noise.
        prepared = replace(prepared, fingerprints=frozenset())
    return Member(measurement, captures, parameters, prepared)


async def pick_together(
    stages: Sequence[tuple[Measurement, list[Capture], PickParameters]], progress: Progress | None = None
) -> list[Analysis]:
    """Analyse stages that are given in the test's order. Each wave and direction is a series of its own."""
    groups: dict[tuple[str, str], list[Member]] = defaultdict(list)
    for index, (measurement, captures, parameters) in enumerate(stages):
        if progress:
            progress("Picking", index, len(stages))
        where = measurement.settings.get("where")
        with naming_row(where) if where else nullcontext():
            member = await prepare_member(measurement, captures, parameters)
        groups[measurement.kind, measurement.state.direction].append(member)
    analyses: dict[str, Analysis] = {}
    for members in groups.values():
        analyses |= await asyncio.to_thread(JointPick(members).analyses, [m.measurement.id for m in members])
    return [analyses[measurement.id] for measurement, _, _ in stages]


class JointPick:
    """One series, picked together. Stages are named by their measurements' ids.

    `decisions` are the picks that a person carried through the series, the newest first. Where the
    waveforms join two of them, the newer one decides.
    """

    def __init__(self, members: Sequence[Member], decisions: Sequence[Result] = ()) -> None:
        self._members, self._decisions = members, decisions
        self._index = {member.measurement.id: k for k, member in enumerate(members)}
        self._series: dict[tuple[Polarity, str], Series] = {}
        self._anchors: list[Result] | None = None

    def analyses(self, ids: Iterable[str], tied_to: Result | None = None) -> dict[str, Analysis]:
        """The answers for these stages.

        With `tied_to`, the stages whose waveforms match that stored result's are all scaled so that it
        keeps its travel time. New answers then differ from stored ones by exactly the measured change.
        """
        factor = self.offset(tied_to) if tied_to else 1.0
        return {
            key: self._analysis(key, factor if tied_to and self.are_joined(tied_to.id, key) else 1.0)
            for key in ids
        }

    def offset(self, stored: Result) -> float:
        """A stored result's travel time over the one that the series now gives it."""
        arrival = self._arrival(stored.id)
        if not (stored.travel_time_s and arrival.travel_time_s) or arrival.method not in _FROM_THE_ONSET:
            return 1.0
        return stored.travel_time_s / arrival.travel_time_s

    def are_joined(self, first: str, second: str) -> bool:
        """Whether the waveforms fix the change between two stages."""
        return _joined(self.series(second), self._index[first], self._index[second])

    def series(self, key: str, method: str = "combined") -> Series:
        """The series under one stage's polarity. A new calibration may have changed that in mid-test."""
        polarity = self._members[self._index[key]].parameters.polarity
        if (polarity, method) not in self._series:
            anchors = {self._index[each.id]: each.travel_time_s or 0.0 for each in self._chosen_anchors()}
            self._series[polarity, method] = self._pick(polarity, method, anchors)
        return self._series[polarity, method]

    def _pick(self, polarity: Polarity, method: str, anchors: dict[int, float]) -> Series:
        stages = [member.prepared for member in self._members]
        return pick_series(stages, wave=stages[0].wave, polarity=polarity, method=method, anchors=anchors)

    def _chosen_anchors(self) -> list[Result]:
        if self._anchors is None:
            self._anchors = [each for each in self._decisions if each.id in self._index]
            if len(self._anchors) > 1:
                free, offered, self._anchors = self._pick("unknown", "combined", {}), self._anchors, []
                for each in offered:
                    here = self._index[each.id]
                    if not any(_joined(free, self._index[newer.id], here) for newer in self._anchors):
                        self._anchors.append(each)
        return self._anchors

    def _followed(self, key: str) -> Result | None:
        """The decision that fixes this stage's pick."""
        anchors = self._chosen_anchors()
        if not anchors or FOLLOWS_PICK not in self.series(key).stages[self._index[key]].arrival.flags:
            return None
        return max(anchors, key=lambda each: self.are_joined(each.id, key))

    def _arrival(self, key: str) -> Arrival:
        member = self._members[self._index[key]]
        used = member.parameters
        if len(self._members) == 1:
            return single_arrival(member.prepared, used)
        method = "combined" if member.prepared.wave == "p" or self._followed(key) else used.method
        return self.series(key, method).stages[self._index[key]].arrival

    def _analysis(self, key: str, factor: float) -> Analysis:
        member, arrival = self._members[self._index[key]], self._arrival(key)
        if len(self._members) == 1:
            return analysis_of(arrival, member.measurement, member.captures, member.parameters)
        if arrival.method in _FROM_THE_ONSET:
            arrival = _scaled(arrival, factor)
        if decision := self._followed(key):
            arrival = _no_surer_than(arrival, decision)
        guide_m_s = member.parameters.guide_vs_m_s
        if guide_m_s and arrival.vs_m_s and abs(math.log(arrival.vs_m_s / guide_m_s)) > _JUMP:
            arrival = replace(arrival, flags=(*arrival.flags, "jump_from_guide"))
        analysis = analysis_of(arrival, member.measurement, member.captures, member.parameters)
        place = {"in_series": True, "follows_result_id": decision.result_id if decision else None}
        analysis = replace(
            analysis, detail=PickDetail.load(analysis.detail).model_copy(update=place).model_dump()
        )
        if decision:
            analysis = replace(analysis, author=decision.author, reason=following(decision))
        change = self.series(key).stages[self._index[key]].change
        # A change that is only the ratio of two picks would be wrong as soon as a person moved one.
        if change is None or not change.from_waveforms:
            return analysis
        return replace(
            analysis,
            speed_change=change.fraction,
            speed_change_interval=change.interval,
            change_from=self._members[change.from_stage].measurement.id,
        )


def following(decision: Result) -> str:
    """The reason that is stored with a pick that follows this decision."""
    return f"Follows the pick of {decision.id[:SHORT_ID]}: {decision.reason}"


def _joined(series: Series, first: int, second: int) -> bool:
    change = series.change(first, second)
    return change is not None and change.from_waveforms


def _scaled(arrival: Arrival, factor: float) -> Arrival:
    """The arrival at `factor` times its travel time. Its interval grows to hold both."""
    speed, interval, time_s = arrival.speed_m_s, arrival.speed_interval_m_s, arrival.travel_time_s
    if factor == 1 or speed is None or interval is None or time_s is None:
        return arrival
    speed, time_s = speed / factor, time_s * factor
    low, high = interval[0] / max(factor, 1), interval[1] / min(factor, 1)
    answer = [replace(each, vs_m_s=speed, travel_time_s=time_s) for each in arrival.candidates[:1]]
    if abs(math.log(factor)) > SAME_LOBE:
        answer = [*(replace(each, weight=0.0) for each in answer), *arrival.candidates[:1]]
        flags = tuple(dict.fromkeys(("ambiguous_lobe", *arrival.flags)))
        arrival = replace(arrival, grade="doubtful", flags=flags)
    arrival = replace(arrival, travel_time_s=time_s, candidates=(*answer, *arrival.candidates[1:]))
    return _with_speed(arrival, speed, low, high)


def _no_surer_than(arrival: Arrival, decision: Result) -> Arrival:
    """A pick that follows a person's has at least that reading's uncertainty."""
    speed, interval = arrival.speed_m_s, arrival.speed_interval_m_s
    if not (speed and interval and decision.speed_m_s and decision.speed_interval_m_s):
        return arrival
    low, high = (end * speed / decision.speed_m_s for end in decision.speed_interval_m_s)
    return _with_speed(arrival, speed, min(low, interval[0]), max(high, interval[1]))


def _with_speed(arrival: Arrival, speed: float, low: float, high: float) -> Arrival:
    if arrival.vs_m_s is None:
        return replace(arrival, vp_m_s=speed, vp_interval_m_s=(low, high))
    return replace(arrival, vs_m_s=speed, vs_interval_m_s=(low, high))
