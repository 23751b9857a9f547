"""What `pick_series` returns: each stage's arrival, the changes between stages, and the waterfall."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from benderlab.analysis.bender.evidence import OnsetEvidence
from benderlab.analysis.bender.flags import FLAGS
from benderlab.analysis.bender.intervals import Z95
from benderlab.analysis.bender.p_wave import p_arrival_from
from benderlab.analysis.bender.picker import arrival_from
from benderlab.analysis.bender.series.joint import JointOnsets, opposite
from benderlab.analysis.bender.series.stage import PreparedStage
from benderlab.analysis.bender.series.stretch import STRETCH_ERROR
from benderlab.analysis.bender.series.tree import SURE
from benderlab.analysis.bender.traces import ReceiverTrace, smoothed
from benderlab.analysis.bender.types import Arrival, Candidate, Polarity, Wave
from benderlab.analysis.types import FloatArray, Interval

_SAME_LOBE = 0.03
_FEW_STEPS = 5
# A change of length is known to this share of itself.
_SETTLEMENT_ERROR = 0.05
SERIES_DOUBTS = ("not_in_series", "repeated_record", "wires_swapped")
"""The flags that question a stage's records."""


@dataclass(frozen=True, kw_only=True)
class Change:
    """The change of speed between two stages. A `fraction` of 0.05 is a rise of 5 %."""

    from_stage: int
    """The index of the stage that it is counted from."""
    fraction: float
    interval: Interval
    from_waveforms: bool
    """False if the waveforms did not match, so that the interval is that of two separate picks."""


@dataclass(frozen=True, kw_only=True)
class Waterfall:
    """One record of each stage, stretched so that all the picks lie at a relative time of one."""

    relative_time: FloatArray
    """Time over the stage's travel time."""
    rows: FloatArray
    """A row of unit height for each stage, without cross-talk. NaN outside the record, or with no pick."""
    records: tuple[int, ...]
    """Which of its records each stage shows."""


def aligned_waterfall(
    stages: Sequence[tuple[Sequence[ReceiverTrace], Sequence[FloatArray], Arrival]],
    span: Interval,
    points: int,
) -> Waterfall:
    """Stretch one record of each stage. A stage is its traces, their cleaned values and its answer."""
    relative = np.linspace(*span, points)
    rows, shown = np.full((len(stages), points), np.nan), []
    for row, (traces, waves, arrival) in zip(rows, stages, strict=True):
        # The record driven nearest to the wave's own frequency is the clearest.
        wave_hz = arrival.dominant_frequency_hz or 1.0
        k = int(np.argmin([abs(math.log((trace.frequency_hz or wave_hz) / wave_hz)) for trace in traces]))
        shown.append(k)
        if (travel_s := arrival.travel_time_s) is not None:
            width = 1 / (40 * wave_hz * traces[k].dt_s) if arrival.dominant_frequency_hz else 0.0
            row[:] = np.interp(
                relative * travel_s, traces[k].time_s, smoothed(waves[k], width), left=np.nan, right=np.nan
            )
            row /= np.abs(np.nan_to_num(row)).max() or 1.0
    return Waterfall(relative_time=relative, rows=rows, records=tuple(shown))


class StageArrival:
    """One stage of a series. Its fields are worked out when they are first read."""

    def __init__(self, series: "Series", index: int, previous: int | None) -> None:
        self._series, self._index, self._previous = series, index, previous

    @cached_property
    def arrival(self) -> Arrival:
        """As from a single pick, but with the evidence of all the stages."""
        return self._series._arrival(self._index)

    @cached_property
    def change(self) -> Change | None:
        """From the last stage before it that belongs to the series. None if either is missing."""
        return None if self._previous is None else self._series.change(self._previous, self._index)


class Series:
    """The stages of one test, picked together by `pick_series`."""

    def __init__(
        self,
        prepared: Sequence[PreparedStage],
        joint: JointOnsets | None,
        *,
        wave: Wave,
        declared: Polarity,
        method: str,
        strays: set[int],
        repeated: set[int],
    ) -> None:
        self._prepared, self._joint, self._declared, self._method = prepared, joint, declared, method
        self._strays, self._repeated = strays, repeated
        self.wave = wave
        members = sorted(joint.onset) if joint else []
        previous = dict(zip(members[1:], members, strict=False))
        self.stages = tuple(StageArrival(self, k, previous.get(k)) for k in range(len(prepared)))

    @property
    def polarity(self) -> Polarity:
        """As declared, or else as judged from all the stages."""
        if self._joint:
            return "normal" if self._joint.sign > 0 else "reversed"
        alone = [k for k, stage in enumerate(self._prepared) if stage.response is not None]
        return self.stages[alone[0]].arrival.polarity if alone else self._declared

    def change(self, from_stage: int, to_stage: int) -> Change | None:
        """The change of speed between any two stages, by index. None if one does not belong to the series."""
        first, second = (range(len(self.stages))[k] for k in (from_stage, to_stage))
        joint = self._joint
        if joint is None or first not in joint.onset or second not in joint.onset:
            return None
        lengthening = math.log(self._prepared[second].length_m / self._prepared[first].length_m)
        shift, sd = self._shift(joint, first, second)
        sd = math.hypot(sd, _SETTLEMENT_ERROR * lengthening)
        down = up = Z95 * sd
        if math.isinf(sd):
            (first_down, first_up), (second_down, second_up) = map(self._margins, (first, second))
            down, up = math.hypot(first_up, second_down), math.hypot(first_down, second_up)
        rise = lengthening - shift
        return Change(
            from_stage=first,
            fraction=math.expm1(rise),
            interval=(math.expm1(rise - down), math.expm1(rise + up)),
            from_waveforms=math.isfinite(sd),
        )

    def waterfall(self, span: Interval = (0.5, 2.0), points: int = 601) -> Waterfall:
        """The stages' records from `span[0]` to `span[1]` times their own travel times."""
        stages = [
            (prepared.evidence.traces, prepared.evidence.prepared.waves, stage.arrival)
            for prepared, stage in zip(self._prepared, self.stages, strict=True)
        ]
        return aligned_waterfall(stages, span, points)

    def _shift(self, joint: JointOnsets, first: int, second: int) -> tuple[float, float]:
        """The logarithm of the second travel time over the first, and its error."""
        shift = joint.onset[second] - joint.onset[first]
        steps = joint.tree.path(first, second)
        sd = max(math.sqrt(sum(joint.sd[k] ** 2 for k in steps)), STRETCH_ERROR * abs(shift))
        if len(steps) < 2 or math.isinf(sd):
            return shift, sd
        link = self._prepared[max(first, second)].link_from(self._prepared[min(first, second)])
        direct = (link if first < second else link.reversed()).best
        if direct.probability < SURE or abs(direct.shift - shift) > 4 * math.hypot(sd, direct.sd):
            return shift, sd
        # Errors add up over many small steps, so there the direct match is the better measure.
        if len(steps) > _FEW_STEPS and direct.sd < sd:
            return direct.shift, direct.sd
        return shift, min(sd, math.hypot(direct.sd, direct.shift - shift))

    def _margins(self, index: int) -> Interval:
        """How far a stage's speed may lie below and above its answer, in logarithms."""
        arrival = self._combined(index)
        speed, interval = arrival.vs_m_s or arrival.vp_m_s, arrival.vs_interval_m_s or arrival.vp_interval_m_s
        return (
            (math.log(speed / interval[0]), math.log(interval[1] / speed))
            if speed and interval
            else (1.0, 1.0)
        )

    def _combined(self, index: int) -> Arrival:
        return self.stages[index].arrival if self._method == "combined" else self._arrival(index, "combined")

    def _arrival(self, index: int, method: str | None = None) -> Arrival:
        stage, joint, method = self._prepared[index], self._joint, method or self._method
        if joint is None:
            return _graded(stage, self._declared, method)
        polarity = self.polarity
        if index not in joint.onset:
            arrival = _graded(stage, polarity, method)
        else:
            swapped = index in joint.swapped
            polarity = opposite(polarity) if swapped else polarity
            arrival = _graded(_with_joint(stage, joint, index), polarity, method)
            if method == "combined" or self.wave == "p":
                arrival = _moved(arrival, math.exp(joint.onset[index]))
        judged = self._declared == "unknown" and arrival.grade != "none"
        raised = {
            "not_in_series": index in self._strays,
            "repeated_record": index in self._repeated,
            "wires_swapped": index in joint.swapped,
            "follows_pick": index in joint.anchored,
            "polarity_assumed": judged,
            "polarity_reversed": judged and polarity == "reversed",
        }
        flags = {*arrival.flags, *(name for name, seen in raised.items() if seen)}
        return replace(
            arrival,
            polarity=polarity,
            flags=tuple(name for name in FLAGS if name in flags),
            grade="doubtful"
            if arrival.grade == "good" and flags & {*SERIES_DOUBTS, "ambiguous_lobe"}
            else arrival.grade,
        )


def _graded(stage: PreparedStage, polarity: Polarity, method: str) -> Arrival:
    evidence, length_sd_m, delay_sd_s = stage.evidence, stage.length_sd_m, stage.delay_sd_s
    if isinstance(evidence, OnsetEvidence):
        return arrival_from(
            evidence, length_sd_m=length_sd_m, delay_sd_s=delay_sd_s, polarity=polarity, method=method
        )
    return p_arrival_from(evidence, length_sd_m=length_sd_m, delay_sd_s=delay_sd_s, polarity=polarity)


def _with_joint(stage: PreparedStage, joint: JointOnsets, index: int) -> PreparedStage:
    """The stage with the series' probability in place of its own, to be graded as a single pick is."""
    rows = slice(None, None, -1 if index in joint.swapped else 1)
    evidence, mass = stage.evidence, joint.mass[index][rows]
    assert evidence.onset is not None
    onset = replace(
        evidence.onset,
        time_s=np.exp(joint.log_time),
        by_polarity={"normal": mass, "reversed": mass, "unknown": mass},
        sign_support=joint.sign_support[rows],
    )
    return replace(stage, evidence=replace(evidence, onset=onset))  # type: ignore[arg-type]


def _moved(arrival: Arrival, time_s: float) -> Arrival:
    """The arrival at the onset that was followed, which keeps the changes between stages exact."""
    speed, interval = arrival.vs_m_s or arrival.vp_m_s, arrival.vs_interval_m_s or arrival.vp_interval_m_s
    if speed is None or interval is None or arrival.travel_time_s is None:
        return arrival
    factor = arrival.travel_time_s / time_s
    speed *= factor
    if abs(math.log(factor)) > _SAME_LOBE:
        arrival = replace(arrival, flags=(*arrival.flags, "ambiguous_lobe"))
        interval = min(interval[0], speed * (1 - _SAME_LOBE)), max(interval[1], speed * (1 + _SAME_LOBE))
    else:
        interval = interval[0] * min(factor, 1), interval[1] * max(factor, 1)
    if arrival.vs_m_s is None:
        return replace(arrival, travel_time_s=time_s, vp_m_s=speed, vp_interval_m_s=interval)
    rivals = [each for each in arrival.candidates if abs(math.log(each.travel_time_s / time_s)) > _SAME_LOBE]
    weight = sum(each.weight for each in arrival.candidates if each not in rivals)
    candidates = (Candidate(vs_m_s=speed, travel_time_s=time_s, weight=min(weight, 1.0)), *rivals)
    return replace(
        arrival, travel_time_s=time_s, vs_m_s=speed, vs_interval_m_s=interval, candidates=candidates
    )
