"""Grades an answer, and names what is wrong with it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from benderlab.analysis.bender.detection import Detection
from benderlab.analysis.bender.flags import FLAGS
from benderlab.analysis.bender.lobes import Lobe, prominence, time_interval
from benderlab.analysis.bender.traces import ReceiverTrace, smoothed
from benderlab.analysis.bender.types import Polarity, RecordPicks
from benderlab.analysis.bender.window import FASTEST_SHEAR_M_S
from benderlab.analysis.types import FloatArray, Grade, Interval

_SURE, _CERTAIN = 0.9, 0.88
_SURELY_REVERSED = 0.99
_LISTED = 0.025
_SAME_LOBE = 0.03
_WIDEST_GOOD_SD = 0.035
_CLEAR_SIGNAL, _PROMINENT = 10.0, 2.0
# A P wave is at least this much faster, so a shorter record may hold nothing else. The second
# figure is for a wave that seems reversed, as the P wave's near field does.
_RECORD_OVER_TRAVEL = (1.45, 2.1)
_MISFIT = 0.1
_JUMP = math.log(1.3)
_CLASSIC_TOLERANCE = 0.03
_ONSET_METHODS = ("zero_after_bump", "start_to_start", "peak_to_peak", "aic")


@dataclass(frozen=True, kw_only=True)
class Verdict:
    grade: Grade
    flags: tuple[str, ...]
    polarity: Polarity
    lobes: tuple[Lobe, ...] = ()
    """The answer, then its rivals."""
    interval_s: Interval = (0.0, 0.0)


def judge(
    found: Sequence[Lobe],
    traces: Sequence[ReceiverTrace],
    *,
    detection: Detection,
    length_m: float,
    polarity: Polarity,
    guide_s: float | None,
) -> Verdict:
    """The verdict on the combined answer."""
    if not found:
        return Verdict(grade="none", flags=("no_signal",), polarity=polarity)
    lobes = _merged(found)
    sure = lobes[0].weight >= _SURE
    if guide_s and not sure:
        lobes.sort(key=lambda lobe: -lobe.weight * _guide_bonus(lobe.time_s / guide_s))
    best = lobes[0]
    seems_reversed = polarity == "unknown" and best.sign < 0
    # Close to the source, a reversed shear wave and a strong near field look alike.
    sure &= not (seems_reversed and best.near_source)
    # On measured records the network mistakes the sign more often than it says, so a reversal needs more.
    sure &= not (seems_reversed and best.sign_support < _SURELY_REVERSED)
    doubts = {
        "ambiguous_lobe": not sure,
        "clipping": any(trace.cut_off.any() for trace in traces),
        "no_burst": not any(trace.start_known for trace in traces),
        "zero_assumed": any(trace.zero_assumed for trace in traces),
        "low_signal": detection.signal_to_noise < _CLEAR_SIGNAL,
        "faint_onset": prominence(best, detection.pooled) < _PROMINENT,
        "near_record_end": max(t.end_s for t in traces)
        < max(_RECORD_OVER_TRAVEL[seems_reversed] * best.time_s, best.time_s + 1.5 * best.period_s),
        "polarity_conflict": polarity != "unknown" and best.sign_support < 1 - _SURE,
        "records_disagree": best.misfit > _MISFIT,
        "too_fast": length_m / best.time_s > FASTEST_SHEAR_M_S,
        "wide_interval": best.sd_s > _WIDEST_GOOD_SD * best.time_s or (sure and best.certainty < _CERTAIN),
    }
    notes = {
        "near_field": best.near_source,
        "polarity_assumed": polarity == "unknown",
        "polarity_reversed": seems_reversed,
        "no_drive": not any(trace.burst for trace in traces),
    }
    listed = [best, *_rivals(lobes, sure)]
    if polarity == "unknown" and sure:
        polarity = "reversed" if seems_reversed else "normal"
    return Verdict(
        grade="doubtful" if any(doubts.values()) else "good",
        flags=_named(name for name, raised in (doubts | notes).items() if raised),
        polarity=polarity,
        lobes=tuple(listed),
        interval_s=_hull(time_interval(lobes[:1]), time_interval(lobes[:1] if sure else _lifted(listed))),
    )


def judge_classic(
    verdict: Verdict, records: Sequence[RecordPicks], method: str, guide_s: float | None
) -> Verdict:
    """Adds what the single records show, and makes `method` the answer."""
    verdict = _flagged(verdict, *(flag for record in records for flag in record.flags))
    if not verdict.lobes:
        return verdict
    best = verdict.lobes[0]
    lags = [time - best.time_s for name in _ONSET_METHODS for time in _times(records, name)]
    if lags and abs(lag := np.median(lags)) > max(0.05 * best.time_s, 0.6 * best.period_s):
        # A small first lobe explains classic picks that come later. Nothing explains earlier ones.
        verdict = _flagged(verdict, "small_first_lobe") if lag > 0 else _doubted(verdict, "methods_disagree")
    if best.near_source and "ambiguous_lobe" in verdict.flags:
        verdict = _spanning_classic(verdict, records)
    if method != "combined":
        verdict = _reporting(verdict, _times(records, method))
    if guide_s and verdict.lobes and abs(math.log(verdict.lobes[0].time_s / guide_s)) > _JUMP:
        verdict = _flagged(verdict, "jump_from_guide")
    return verdict


def record_flags(
    trace: ReceiverTrace, wave: FloatArray, leak: FloatArray, picks: dict[str, float | None]
) -> tuple[str, ...]:
    height = float(np.abs(smoothed(wave, 2)).max())
    bump, zero, peak = (picks[name] for name in ("first_bump", "zero_after_bump", "first_peak"))
    near_field = False
    if bump and zero and peak and bump < zero:
        trough, crest = np.interp([bump, peak], trace.time_s, smoothed(wave, (peak - zero) / 6 / trace.dt_s))
        near_field = bool(-trough > 0.25 * crest)
    raised = {
        "clipping": trace.clipped,
        "cross_talk": float(np.abs(smoothed(leak, 2)).max()) > max(0.2 * height, 2 * trace.noise),
        "near_field": near_field,
    }
    return _named(name for name, seen in raised.items() if seen)


def _spanning_classic(verdict: Verdict, records: Sequence[RecordPicks]) -> Verdict:
    """A real near field may be unlike all the computed ones, so the interval takes in the classic picks."""
    times = [time for name in _ONSET_METHODS for time in _times(records, name)]
    if not times:
        return verdict
    early, late = np.quantile(times, [0.1, 0.9])
    return replace(verdict, interval_s=_hull(verdict.interval_s, (float(early), float(late))))


def _reporting(verdict: Verdict, times: list[float]) -> Verdict:
    """A classic answer is the median over the records. It is good only if the combined one bears it out."""
    if not times:
        return _flagged(replace(verdict, grade="none", lobes=()), "method_failed")
    time, best = float(np.median(times)), verdict.lobes[0]
    own = replace(best, time_s=time, sd_s=0.01 * time)
    verdict = replace(verdict, interval_s=_hull(verdict.interval_s, time_interval([own])))
    if abs(time / best.time_s - 1) <= _CLASSIC_TOLERANCE:
        return replace(verdict, lobes=(own, *verdict.lobes[1:]))
    lobes = (replace(own, weight=0.0), *verdict.lobes)
    return _doubted(replace(verdict, lobes=lobes), "methods_disagree")


def _merged(found: Sequence[Lobe]) -> list[Lobe]:
    """Lobes that give the same Vs are one candidate, whatever their signs."""
    lobes: list[Lobe] = []
    total = sum(lobe.weight for lobe in found)
    for lobe in (replace(lobe, weight=lobe.weight / total) for lobe in found):
        for index, other in enumerate(lobes):
            gap = lobe.time_s - other.time_s
            if abs(gap) < _SAME_LOBE * other.time_s:
                weight = other.weight + lobe.weight
                sd = math.sqrt(other.sd_s**2 + lobe.weight / weight * gap**2)
                lobes[index] = replace(other, weight=min(weight, 1.0), sd_s=sd)
                break
        else:
            lobes.append(lobe)
    return sorted(lobes, key=lambda lobe: -lobe.weight)


def _rivals(lobes: Sequence[Lobe], sure: bool) -> list[Lobe]:
    """A doubtful answer always has a rival, and one that seems reversed has the best normal reading."""
    best, others = lobes[0], lobes[1:]
    needed = [] if sure else [*others[:1], *[lobe for lobe in others if lobe.sign > best.sign][:1]]
    return [lobe for lobe in others if lobe in needed or (lobe.weight >= _LISTED and lobe in others[:3])]


def _lifted(lobes: Sequence[Lobe]) -> list[Lobe]:
    """Every listed candidate gets enough weight to lie inside the interval."""
    return [replace(lobe, weight=max(lobe.weight, 0.08)) for lobe in lobes]


def _guide_bonus(ratio: float) -> float:
    return 1 + 2 * math.exp(-0.5 * (math.log(ratio) / 0.05) ** 2)


def _times(records: Sequence[RecordPicks], method: str) -> list[float]:
    return [time for record in records if (time := record.picks_s[method]) is not None]


def _hull(a: Interval, b: Interval) -> Interval:
    return min(a[0], b[0]), max(a[1], b[1])


def _doubted(verdict: Verdict, name: str) -> Verdict:
    return _flagged(replace(verdict, grade="doubtful"), name)


def _flagged(verdict: Verdict, *names: str) -> Verdict:
    return replace(verdict, flags=_named((*verdict.flags, *names)))


def _named(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(sorted(set(names), key=list(FLAGS).index))
