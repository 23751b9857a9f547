"""Finds the first lobe of a record that stands out from all that precedes it, however small it is.

Cross-talk and drift are fitted only to the samples up to each trial lobe, so the wave may come while the
drive still runs, and no later wave can leak into the time before it.
"""

import math
from dataclasses import dataclass

import numpy as np

from benderlab.analysis.bender.interference import drift_basis, leak_basis
from benderlab.analysis.bender.preprocess import Preprocessed
from benderlab.analysis.bender.receiver_only import dominant_frequency
from benderlab.analysis.bender.traces import ReceiverTrace, band_noise, resampled, sampled_drive, smoothed
from benderlab.analysis.types import FloatArray

MOST_CELLS = 600
# The rise times that are tried, as shares of the period of the largest wave.
_RISES = (0.06, 0.1, 0.16, 0.25, 0.4)
# A lobe's score is its height in deviations of what precedes it. That is judged from few cycles, so noise
# can score high. A wave's next lobe is larger, so a lobe that is followed by growth needs a lower score.
_LEAST_SCORE, _ODDS_POWER = 4.0, 8
_GROWTH, _EVEN_SCORE = (1.2, 2.0), (10.0, 5.5)
_NEGLIGIBLE, _MOST_UNCLAIMED = 0.01, 0.3
PERIOD_OVER_RISE = 3.3
# A wave's first lobe has about these shares of the height of its second.
_FIRST_OVER_SECOND = np.geomspace(0.1, 0.8, 12)
_SECOND_LOBE_ODDS = 0.3
# Shares of the cross-talk, and of the largest wave, below which nothing is believed.
_LEAK_ERROR, _FAINTEST = 0.008, 0.001


@dataclass(frozen=True, kw_only=True)
class FirstLobe:
    crest_s: float
    rise_s: float
    sign: int
    score: float
    """Its height in deviations of the noise."""
    cross_talk: float
    """The height of the cross-talk in the period before its crest, over its own."""
    colour: float
    """How far what precedes it exceeds the noise that was expected."""
    weight: float
    """The probability that it is the first lobe to be seen that is no noise."""
    second: float
    """The probability that it is a wave's second lobe, and that the first is lost in the noise."""


@dataclass(frozen=True, kw_only=True)
class Cells:
    """A trace on a coarser grid, with the shapes of its drift and cross-talk. Unusable cells are zero."""

    time_s: FloatArray
    values: FloatArray
    usable: FloatArray
    basis: FloatArray
    noise: float
    """White noise in one cell."""
    before_burst: FloatArray
    leak: FloatArray
    """The height that the cross-talk has reached by each cell."""

    @classmethod
    def of(
        cls, trace: ReceiverTrace, span: range, step_s: float, *, delay_s: float, period_s: float
    ) -> "Cells":
        """Cell k of `span` is centred on k steps."""
        first, count = span.start, len(span)
        time_s = step_s * np.array(span, dtype=float)
        begin_s = trace.start_s + trace.dt_s * (_padding(trace) - 0.5)
        usable = (time_s - step_s / 2 >= begin_s) & (time_s + step_s / 2 <= trace.end_s)
        usable &= resampled(trace, trace.cut_off.astype(float), first, count, step_s) < 0.05
        values = resampled(trace, trace.values, first, count, step_s) * usable
        drive = sampled_drive(trace, first, count, step_s)
        # The cross-talk passes the filter, which delays and blurs it, but not the elements.
        filtered = smoothed(drive, max(0.5, 0.4 * delay_s / step_s))
        undelayed = np.interp(time_s + delay_s, time_s, drive)
        drive_period_s = 1 / trace.frequency_hz if trace.frequency_hz else period_s
        leaks = np.column_stack([leak_basis(filtered, drive_period_s / step_s), undelayed])
        basis = np.hstack([drift_basis(time_s, 1 / period_s), leaks / (np.abs(leaks).max(axis=0) + 1e-12)])
        white = trace.noise * math.sqrt(min(trace.dt_s / step_s, 1))
        driven_s = trace.drive_s or period_s
        swing = np.abs(values - values[np.argmax(usable)]) * usable * (time_s > 0) * (time_s < driven_s)
        return cls(
            time_s=time_s,
            values=values,
            usable=usable.astype(float),
            basis=basis * usable[:, None],
            noise=max(band_noise(values[usable]), white, 1e-4),
            before_burst=values[usable & (time_s < -1.5 * abs(delay_s) - 2 * step_s)],
            leak=np.maximum.accumulate(swing) / (1 + (time_s / (1.5 * driven_s)) ** 4),
        )

    def slow_noise(self, rise: float) -> float:
        """The noise that is as slow as a lobe of `rise` cells. Elements ring with the room's vibration."""
        quiet = self.before_burst
        if quiet.size < max(8, rise):
            return _FAINTEST
        index = np.arange(quiet.size)
        # Over less than a period, a line would take up the ringing as well as the hum.
        trend = np.polyval(np.polyfit(index, quiet, int(quiet.size > 6 * rise)), index)
        excess = np.mean(smoothed(quiet - trend, rise / 5) ** 2) - self.noise**2 / max(1.0, 0.7 * rise)
        return math.sqrt(max(float(excess), 0.0) + _FAINTEST**2)


def first_lobes(prepared: Preprocessed, *, delay_s: float, earliest_s: float) -> list[FirstLobe]:
    """The lobes that may be the first of a wave, the likeliest first. Empty if there is probably no wave."""
    traces = prepared.fitted
    period_s, end_s = _period_and_end(prepared)
    step_s = max(min(trace.dt_s for trace in traces), end_s / MOST_CELLS)
    start_s = np.clip(min(trace.start_s for trace in traces), -end_s / 2, 0)
    span = range(int(start_s / step_s) - 1, int(end_s / step_s))
    rises = sorted({max(3, min(round(share * period_s / step_s), len(span) // 4)) for share in _RISES})
    cells = [Cells.of(trace, span, step_s, delay_s=delay_s, period_s=period_s) for trace in traces]
    clarity = np.array([min(np.std(part.values) / part.noise, 30) + 1e-9 for part in cells])
    scans = np.array([_scan(part, rises) for part in cells])
    shares = clarity / np.linalg.norm(clarity)
    fit, score = np.tensordot(shares, scans[:, :2], 1)
    colour = np.array([*map(_preceding, score, scans[:, 2].max(axis=0), rises)])
    time_s = cells[0].time_s
    score *= (time_s - np.c_[rises] * step_s / 2 > earliest_s) / colour
    best = np.take_along_axis(score, np.argmax(np.abs(score), axis=0)[None], 0)[0]
    level = np.sign(best) * (np.abs(best) > _LEAST_SCORE)
    running = [
        part.leak / part.noise * (time_s < 1.2 * t.drive_s) for part, t in zip(cells, traces, strict=True)
    ]
    leak = shares @ running
    lobes, unclaimed = [], 1.0
    for run in np.split(np.arange(time_s.size), np.flatnonzero(np.diff(level)) + 1):
        if not (sign := int(level[run[0]])):
            continue
        scale, top = np.unravel_index(np.argmax(sign * fit[:, run]), (len(rises), run.size))
        crest, half_period = int(run[top]), round(PERIOD_OVER_RISE / 2 * rises[scale])
        height = float(np.abs(best[run]).max())
        growth = np.abs(fit[scale, crest : crest + 2 * half_period]).max() / abs(fit[scale, crest])
        odds = (height / np.interp(growth, _GROWTH, _EVEN_SCORE)) ** _ODDS_POWER
        lobes.append(
            FirstLobe(
                crest_s=float(time_s[crest]),
                rise_s=rises[scale] * step_s,
                sign=sign,
                score=height,
                cross_talk=float(
                    leak[max(crest - 2 * half_period, 0) : crest + 1].max()
                    * math.sqrt(3 / 8 * rises[scale])
                    / abs(fit[scale, crest])
                ),
                colour=float(colour[scale, crest]),
                weight=float(unclaimed * odds / (1 + odds)),
                second=_second_lobe(height, -sign * score[scale, max(crest - half_period, 0)]),
            )
        )
        unclaimed -= lobes[-1].weight
        if unclaimed < _NEGLIGIBLE:
            break
    likeliest = sorted(lobes, key=lambda lobe: -lobe.weight)[:3]
    return [lobe for lobe in likeliest if lobe.weight > _NEGLIGIBLE] if unclaimed < _MOST_UNCLAIMED else []


def _second_lobe(score: float, before: float) -> float:
    """The probability of a lost first lobe, from the score of a lobe of the other sign just before."""
    expected = score * _FIRST_OVER_SECOND
    odds = _SECOND_LOBE_ODDS * float(np.exp(np.minimum(before * expected - expected**2 / 2, 50)).mean())
    return odds / (1 + odds)


def _period_and_end(prepared: Preprocessed) -> tuple[float, float]:
    """The period of the largest wave, and a time by which the first must have come."""
    end_s = max(trace.end_s for trace in prepared.fitted)
    if (packets := prepared.detection.packets) and not prepared.detection.sharpened:
        largest = max(packets, key=lambda packet: packet.height)
        return largest.period_s, min(end_s, largest.peak_s + 2 * largest.period_s)
    periods_s = [
        1 / (trace.frequency_hz or dominant_frequency(trace.values, trace)) for trace in prepared.fitted
    ]
    return min(periods_s), end_s


def _padding(trace: ReceiverTrace) -> int:
    """The number of equal samples with which some programs begin a record, well before the burst."""
    count = int(np.argmax(trace.values != trace.values[0]))
    return count if count > 8 and trace.start_s + (count + 16) * trace.dt_s < 0 else 0


def _scan(cells: Cells, rises: list[int]) -> FloatArray:
    """Three measures of a lobe, by its rise time and the cell of its crest.

    They are its height over the white noise, its height over all errors, and the share of it that could not
    be drift or cross-talk.
    """
    basis, values, count = cells.basis, cells.values, cells.values.size
    gram = np.cumsum(basis[:, :, None] * basis[:, None], axis=0) + cells.noise**2 * np.eye(basis.shape[1])
    inverse = np.linalg.inv(gram)
    amounts = np.einsum("nij,nj->ni", inverse, np.cumsum(basis * values[:, None], axis=0))
    rows = []
    for rise in rises:
        flank = np.sin(np.pi / 2 * np.arange(rise, 0, -1) / rise) ** 2
        flank /= np.linalg.norm(flank)
        shared = np.column_stack([np.convolve(column, flank)[:count] for column in basis.T])
        taken = np.einsum("ni,nij,nj->n", shared, inverse, shared)
        own = np.maximum(np.convolve(cells.usable, flank**2)[:count] - taken, 1e-9)
        overlap = (np.convolve(values, flank)[:count] - (shared * amounts).sum(axis=1)) / np.sqrt(own)
        slow = np.hypot(_LEAK_ERROR * np.r_[np.zeros(rise), cells.leak][:count], cells.slow_noise(rise))
        rows.append([overlap / cells.noise, overlap / np.hypot(cells.noise, slow / flank[0]), own])
    return np.array(rows).transpose(1, 0, 2)


def _preceding(scores: FloatArray, weights: FloatArray, rise: int) -> FloatArray:
    """The root-mean-square score before each lobe would begin; one at least."""
    lag = np.zeros(int(1.5 * rise))
    energy, count = (np.cumsum(np.r_[lag, row])[: scores.size] for row in (scores**2 * weights, weights))
    # Where little has been seen yet, the noise may be larger than it seems.
    return np.asarray(np.sqrt(np.maximum((energy + 2 * rise) / (count + rise), 1)))
