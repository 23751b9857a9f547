"""The probability of each onset of the P wave, which is the first wave to arrive, however small.

A scan finds the first lobe that stands out from all that precedes it. The drive, passed through each of a
family of elements, is then fitted to that lobe. Cross-talk and drift are fitted along with it, and only to
samples up to the lobe's crest, so the wave may come while the drive still runs.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benderlab.analysis.bender.interference import drift_basis, leak_basis
from benderlab.analysis.bender.onset_probability import LOG_STEP
from benderlab.analysis.bender.preprocess import FASTEST_WAVE_M_S, Preprocessed, preprocess
from benderlab.analysis.bender.receiver_only import dominant_frequency, leak_end_s
from benderlab.analysis.bender.resampling import cell_means
from benderlab.analysis.bender.traces import (
    ReceiverTrace,
    band_noise,
    prepare,
    resampled,
    sampled_drive,
    smoothed,
)
from benderlab.analysis.bender.types import BenderRecord, Polarity
from benderlab.analysis.types import FloatArray

_MOST_CELLS = 600
# The rise times that the scan tries, as shares of the period of the largest wave.
_RISES = (0.08, 0.14, 0.25, 0.42)
# In deviations of what precedes a lobe: from here it is certainly a wave, and from here it may be one.
_CERTAIN, _POSSIBLE = 6.5, 4.0
# Shares of the cross-talk, and of the largest wave, below which nothing is believed.
_LEAK_ERROR, _FAINTEST = 0.008, 0.001
_SHAPE_ERROR = 0.02  # of the lobe's height
_TIME_ERROR, _RISE_ERROR = 0.008, 0.12
# The elements' periods, in rise times of the lobe.
_ELEMENT_PERIODS = np.geomspace(0.7, 9, 12)
_ELEMENT_DAMPING = 0.22
_WRONG_SIGN = 0.02


@dataclass(frozen=True, kw_only=True)
class FirstBreak:
    """As `OnsetProbability`, for the P wave."""

    time_s: FloatArray
    by_polarity: dict[Polarity, FloatArray]
    sign_support: FloatArray
    period_s: float

    def mass(self, polarity: Polarity) -> FloatArray:
        """Probability at each time: row 0 with a positive first motion, row 1 a negative. It sums to one."""
        return self.by_polarity[polarity]


@dataclass(frozen=True, kw_only=True)
class FirstBreakEvidence:
    """As `OnsetEvidence`, for the P wave."""

    length_m: float
    traces: list[ReceiverTrace]
    prepared: Preprocessed
    onset: FirstBreak | None
    signal_to_noise: float
    """Of the first lobe."""
    crest_s: float = 0.0


@dataclass(frozen=True, kw_only=True)
class _Lobe:
    crest_s: float
    rise_s: float
    score: float
    colour: float
    """How far the noise before it exceeds white noise, on its own scale of time."""


@dataclass(frozen=True, kw_only=True)
class _Cells:
    """A trace on a coarser grid, with the shapes of its drift and cross-talk. Unusable cells are zero."""

    time_s: FloatArray
    values: FloatArray
    usable: FloatArray
    basis: FloatArray
    noise: float

    @classmethod
    def of(
        cls, trace: ReceiverTrace, delay_s: float, first: int, count: int, step_s: float, period_s: float
    ) -> "_Cells":
        time_s = (first + np.arange(count, dtype=float)) * step_s
        # Some programs pad the start of a record with a constant.
        begin_s = trace.start_s + trace.dt_s * _padding(trace)
        usable = (time_s - step_s / 2 >= begin_s - trace.dt_s / 2) & (time_s + step_s / 2 <= trace.end_s)
        usable &= resampled(trace, trace.cut_off.astype(float), first, count, step_s) < 0.05
        values = resampled(trace, trace.values, first, count, step_s) * usable
        drive_period = (1 / trace.frequency_hz if trace.frequency_hz else period_s) / step_s
        lead = max(first, 0)
        drive = sampled_drive(trace, first - lead, count + lead, step_s)
        # The cross-talk passes the filter, which delays and blurs it, but not the elements.
        filtered = smoothed(drive, max(0.5, 0.4 * delay_s / step_s))
        undelayed = np.interp(np.arange(drive.size) + delay_s / step_s, np.arange(drive.size), drive)
        leak = np.column_stack([leak_basis(filtered, drive_period), undelayed])[lead:]
        basis = np.hstack([drift_basis(time_s, 1 / period_s), leak / (np.abs(leak).max(axis=0) + 1e-12)])
        white = trace.noise * math.sqrt(min(trace.dt_s / step_s, 1))
        before = values[usable & (time_s < -2 * abs(delay_s) - step_s)]
        wander = float(np.std(before[2:] - before[:-2])) / math.sqrt(2) if before.size > 10 else 0.0
        noise = max(band_noise(values[usable]), white, wander, 1e-4)
        return cls(
            time_s=time_s,
            values=values,
            usable=usable.astype(float),
            basis=basis * usable[:, None],
            noise=noise,
        )


def first_break_evidence(
    records: Sequence[BenderRecord], *, length_m: float, delay_s: float = 0.0
) -> FirstBreakEvidence:
    """Clean the records, and weigh every onset of the first wave for both polarities."""
    traces = [prepare(record, delay_s) for record in records]
    prepared = preprocess(traces, length_m)
    earliest_s = length_m / FASTEST_WAVE_M_S
    if not prepared.drive_known:
        earliest_s = max(earliest_s, *map(leak_end_s, traces, prepared.waves, prepared.leaks))
    lobes = _first_lobes(prepared, traces, delay_s, earliest_s)
    if not lobes:
        return FirstBreakEvidence(
            length_m=length_m, traces=traces, prepared=prepared, onset=None, signal_to_noise=0.0
        )
    edges_s = np.exp(np.arange(math.log(earliest_s / 2), math.log(1.2 * lobes[-1].crest_s), LOG_STEP))
    mass, unclaimed = np.zeros((2, edges_s.size - 1)), 1.0
    for lobe in lobes:
        weight = unclaimed * min(1.0, (lobe.score - _POSSIBLE) / (_CERTAIN - _POSSIBLE)) ** 2
        mass += weight * _fitted_onsets(prepared.fitted, lobe, delay_s, edges_s)
        unclaimed -= weight
    last, mass = lobes[-1], mass / mass.sum()
    # A clear first motion is the P wave even if its sign is not the declared one.
    declared = mass + _WRONG_SIGN * mass[::-1]
    declared /= declared.sum(axis=1, keepdims=True)
    onset = FirstBreak(
        time_s=np.sqrt(edges_s[1:] * edges_s[:-1]),
        by_polarity={"unknown": mass, "normal": declared * [[1], [0]], "reversed": declared * [[0], [1]]},
        sign_support=mass.sum(axis=1),
        period_s=3.3 * last.rise_s,
    )
    return FirstBreakEvidence(
        length_m=length_m,
        traces=traces,
        prepared=prepared,
        onset=onset,
        signal_to_noise=last.score,
        crest_s=last.crest_s,
    )


def likeliest_onset(log_time: FloatArray, mass: FloatArray, period_share: float) -> float:
    """The centre of the likeliest lobe, in log time. `period_share` is the period over the travel time."""
    centre = float(log_time[np.argmax(smoothed(mass, 0.016 / LOG_STEP))])
    for _ in range(3):
        near = np.abs(log_time - centre) <= np.clip(0.27 * period_share, 0.04, 0.2)
        centre = float(np.average(log_time, weights=mass * near + 1e-300))
    return centre


def _padding(trace: ReceiverTrace) -> int:
    """The number of equal samples with which a noisy trace begins, well before the burst."""
    count = int(np.argmax(trace.values != trace.values[0]))
    return count if count > 8 and trace.start_s + (count + 16) * trace.dt_s < 0 else 0


def _first_lobes(
    prepared: Preprocessed, traces: Sequence[ReceiverTrace], delay_s: float, earliest_s: float
) -> list[_Lobe]:
    """The first lobe that is certainly a wave, after earlier ones that may be. Empty if none is certain."""
    trace, wave = max(
        zip(traces, prepared.waves, strict=True), key=lambda pair: np.std(pair[1]) / (pair[0].noise + 1e-4)
    )
    packets, end_s = prepared.detection.packets, max(each.end_s for each in traces)
    period_s = 1 / dominant_frequency(wave, trace)
    if packets:
        largest = max(packets, key=lambda packet: packet.height)
        period_s, end_s = largest.period_s, min(end_s, largest.peak_s + 2 * largest.period_s)
    step_s = max(min(each.dt_s for each in traces), end_s / _MOST_CELLS)
    first = int(np.clip(min(each.start_s for each in traces), -end_s / 2, 0) / step_s)
    count = int(end_s / step_s) - first
    rises = np.unique(
        np.clip(np.round(np.array(_RISES) * period_s / step_s), 3, max(3, count // 4)).astype(int)
    )
    cells = [_Cells.of(each, delay_s, first, count, step_s, period_s) for each in prepared.fitted]
    scores = np.array([_scan(part, each, rises) for part, each in zip(cells, prepared.fitted, strict=True)])
    clarity = np.array([min(np.std(part.values) / part.noise, 30) for part in cells])
    pooled = np.tensordot(clarity / (np.linalg.norm(clarity) or 1.0), scores, 1)
    seen = np.max([part.usable for part in cells], axis=0)
    colour = np.array([_preceding(row, seen, rise) for row, rise in zip(pooled, rises, strict=True)])
    pooled = pooled / colour * (cells[0].time_s - rises[:, None] * step_s / 2 > earliest_s)
    scale = np.argmax(np.abs(pooled), axis=0)
    best = pooled[scale, np.arange(count)]
    level = np.sign(best) * (np.abs(best) > _POSSIBLE)
    lobes = []
    for run in np.split(np.arange(count), np.flatnonzero(np.diff(level)) + 1):
        if level[run[0]]:
            top = int(run[np.argmax(np.abs(best[run]))])
            lobes.append(
                _Lobe(
                    crest_s=float(cells[0].time_s[top]),
                    rise_s=float(rises[scale[top]] * step_s),
                    score=abs(float(best[top])),
                    colour=float(colour[scale[top], top]),
                )
            )
            if lobes[-1].score >= _CERTAIN:
                return lobes[-3:]
    return []


def _scan(cells: _Cells, trace: ReceiverTrace, rises: np.ndarray) -> FloatArray:
    """For each rise time and each cell: the height of a lobe that crests there, over its error."""
    basis, values, count = cells.basis, cells.values, cells.values.size
    gram = np.cumsum(basis[:, :, None] * basis[:, None], axis=0) + cells.noise**2 * np.eye(basis.shape[1])
    inverse = np.linalg.inv(gram)
    amounts = np.einsum("nij,nj->ni", inverse, np.cumsum(basis * values[:, None], axis=0))
    driven_s = trace.drive_s or 0.0
    leak = np.maximum.accumulate(
        np.abs(values - values[np.argmax(cells.usable)]) * (cells.time_s > 0) * (cells.time_s < driven_s)
    )
    leak /= 1 + (cells.time_s / (1.5 * driven_s or 1.0)) ** 4
    rows = []
    for rise in rises:
        flank = np.sin(np.pi / 2 * np.arange(rise, 0, -1) / rise) ** 2
        shared = np.column_stack([np.convolve(column, flank)[:count] for column in basis.T])
        power = np.convolve(cells.usable, flank**2)[:count] - np.einsum(
            "ni,nij,nj->n", shared, inverse, shared
        )
        power = np.maximum(power, 1e-9)
        height = (np.convolve(values, flank)[:count] - (shared * amounts).sum(axis=1)) / power
        floor = np.hypot(_LEAK_ERROR * np.r_[np.zeros(rise), leak][:count], _FAINTEST)
        rows.append(height / np.sqrt((cells.noise**2 + floor**2 * (flank @ flank)) / power))
    return np.array(rows)


def _preceding(scores: FloatArray, seen: FloatArray, rise: int) -> FloatArray:
    """The root-mean-square score before each lobe would begin; one at least."""
    lag = np.zeros(int(1.3 * rise))
    energy, count = (np.cumsum(np.r_[lag, row])[: scores.size] for row in (scores**2 * seen, seen))
    # Where little has been seen yet, the noise may be larger than it seems.
    return np.asarray(np.sqrt(np.maximum((energy + 4 * rise) / (count + rise), 1)))


def _fitted_onsets(
    traces: Sequence[ReceiverTrace], lobe: _Lobe, delay_s: float, edges_s: FloatArray
) -> FloatArray:
    """The probability of each sign and of an onset between each pair of edges, given this lobe."""
    step_s = max(min(trace.dt_s for trace in traces), lobe.rise_s / 10, lobe.crest_s / _MOST_CELLS)
    finer = math.ceil(min(step_s / lobe.rise_s * 24, 8))
    last = round((lobe.crest_s + 0.15 * lobe.rise_s) / step_s)
    span = max(2, min(round(5 * lobe.rise_s / step_s), last - int(edges_s[0] / step_s)))
    first = int(np.clip(min(trace.start_s for trace in traces), -2 * lobe.crest_s, 0) / step_s)
    # Row k of `ages` is the last cells' time since onset k, in fine steps. The onsets run forward in time.
    lead = 2 * span * finer
    ages = lead + finer * np.arange(1, span + 1) - np.arange(span * finer)[:, None]
    log_odds = np.zeros(())
    for trace in traces:
        cells = _Cells.of(
            trace,
            delay_s,
            min(first, last - span),
            last + 1 - min(first, last - span),
            step_s,
            3.3 * lobe.rise_s,
        )
        shapes = _wavelets(trace, lobe.rise_s, step_s / finer, lead, finer)[:, ages] * cells.usable[-span:]
        log_odds = log_odds + _log_odds(cells, shapes, lobe, step_s)
    mass = np.exp(log_odds - log_odds.max()).sum(axis=1)
    fine_s, first_s = step_s / finer, (last - span) * step_s
    binned = (
        np.maximum([cell_means(row, first_s, fine_s, edges_s) * np.diff(edges_s) for row in mass], 0) + 1e-200
    )
    error = math.hypot(_TIME_ERROR, _RISE_ERROR * lobe.rise_s / lobe.crest_s)
    blurred = np.array([smoothed(row, error / LOG_STEP) for row in binned])
    return np.asarray(blurred / blurred.sum())


def _wavelets(trace: ReceiverTrace, rise_s: float, step_s: float, lead: int, finer: int) -> FloatArray:
    """The drive, begun at sample `lead`, through no resonator, one or two; the last as motion or as speed."""
    count = 2 * lead
    decay = 8 / (count * step_s)  # keeps the ringing from wrapping round the transform
    fade = np.exp(-decay * step_s * np.arange(count))
    s = decay + 2j * np.pi * np.fft.rfftfreq(count, step_s)
    x = s * rise_s * _ELEMENT_PERIODS[:, None] / (2 * np.pi)
    one = 1 / (1 + 2 * _ELEMENT_DAMPING * x + x**2)
    # The filter, the soil's damping and the width of a cell blur the onset to both sides.
    blur = np.exp(0.5 * s**2 * ((0.06 * rise_s) ** 2 + (finer * step_s) ** 2 / 12))
    family = np.vstack([np.ones((3, s.size)), one, x * one**2, one**2]) * blur
    shapes = (
        np.fft.irfft(family * np.fft.rfft(sampled_drive(trace, -lead, count, step_s) * fade), count) / fade
    )
    return np.asarray(shapes)


def _log_odds(cells: _Cells, shapes: FloatArray, lobe: _Lobe, step_s: float) -> FloatArray:
    """By sign, wavelet and onset: how much better the record is explained with that wave than without."""
    span = shapes.shape[-1]
    rise = max(1, round(lobe.rise_s / step_s))
    basis = cells.basis
    inverse = np.linalg.inv(basis.T @ basis + cells.noise**2 * np.eye(basis.shape[1]))
    rest = cells.values - basis @ (inverse @ (basis.T @ cells.values))
    shared = shapes @ basis[-span:]
    power = (shapes**2).sum(axis=-1)
    power = np.maximum(power - ((shared @ inverse) * shared).sum(axis=-1), 1e-6 * power + 1e-30)
    explained = shapes @ rest[-span:] / np.sqrt(power)
    variance = (cells.noise * lobe.colour) ** 2 + (_SHAPE_ERROR * np.abs(explained).max()) ** 2
    variance += rise / 3 * _FAINTEST**2
    return np.asarray(np.maximum([explained, -explained], 0) ** 2 / (2 * variance))
