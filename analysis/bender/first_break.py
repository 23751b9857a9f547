"""The probability of each onset of the P wave, which is the first wave to arrive.

A wave begins too gently to be seen at once. So the drive, passed through each of a family of elements, is
fitted to the rise of the first lobe, along with cross-talk and drift.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benderlab.analysis.bender.first_lobe import MOST_CELLS, PERIOD_OVER_RISE, Cells, FirstLobe, first_lobes
from benderlab.analysis.bender.onset_probability import LOG_STEP
from benderlab.analysis.bender.preprocess import FASTEST_WAVE_M_S, Preprocessed, preprocess
from benderlab.analysis.bender.receiver_only import leak_end_s
from benderlab.analysis.bender.resampling import cell_means
from benderlab.analysis.bender.traces import ReceiverTrace, prepare, sampled_drive, smoothed
from benderlab.analysis.bender.types import BenderRecord, Polarity
from benderlab.analysis.types import FloatArray

_SHAPE_ERROR = 0.02  # of the lobe's height
# What the fit cannot see, as shares of the travel time and of the lobe's rise time.
_TIME_ERROR, _RISE_ERROR = 0.008, 0.08
# The second is larger under cross-talk ten times as tall as the lobe, and where the drive is a guess.
_BURIED_RISE_ERROR, _GUESSED_RISE_ERROR = 0.25, 0.3
# The elements' periods, in rise times of the lobe.
_ELEMENT_PERIODS = np.geomspace(0.7, 9, 12)
_ELEMENT_DAMPING = 0.22
# The soil's damping spreads an onset to both sides, by about this share of the travel time.
_SOIL_BLUR = 0.012
_SIGN_PRIOR, _WRONG_SIGN = np.array([[0.75], [0.25]]), 0.02


@dataclass(frozen=True, kw_only=True)
class FirstBreak:
    """As `OnsetProbability`, for the P wave."""

    time_s: FloatArray
    by_polarity: dict[Polarity, FloatArray]
    sign_support: FloatArray
    period_s: float
    crest_s: float
    """Of the likeliest first lobe."""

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


def first_break_evidence(
    records: Sequence[BenderRecord], *, length_m: float, delay_s: float = 0.0
) -> FirstBreakEvidence:
    """Clean the records, and weigh every onset of the first wave for both polarities."""
    traces = [prepare(record, delay_s) for record in records]
    prepared = preprocess(traces, length_m)
    earliest_s = length_m / FASTEST_WAVE_M_S
    if not prepared.drive_known:
        earliest_s = max(earliest_s, *map(leak_end_s, traces, prepared.waves, prepared.leaks))
    lobes = first_lobes(prepared, delay_s=delay_s, earliest_s=earliest_s)
    return FirstBreakEvidence(
        length_m=length_m,
        traces=traces,
        prepared=prepared,
        onset=_first_break(prepared, lobes, delay_s, earliest_s) if lobes else None,
        signal_to_noise=lobes[0].score if lobes else 0.0,
    )


def likeliest_onset(log_time: FloatArray, mass: FloatArray, period_share: float) -> float:
    """The centre of the likeliest lobe, in log time. `period_share` is the period over the travel time."""
    centre = float(log_time[np.argmax(smoothed(mass, 0.016 / LOG_STEP))])
    for _ in range(3):
        near = np.abs(log_time - centre) <= lobe_reach(period_share)
        centre = float(np.average(log_time, weights=mass * near + 1e-300))
    return centre


def lobe_reach(period_share: float) -> float:
    """How far from a lobe's onset, in log time, another reading is still of the same lobe."""
    return min(max(0.27 * period_share, 0.04), 0.2)


def _first_break(
    prepared: Preprocessed, lobes: Sequence[FirstLobe], delay_s: float, earliest_s: float
) -> FirstBreak:
    edges_s = np.exp(
        np.arange(math.log(earliest_s / 2), math.log(1.2 * max(lobe.crest_s for lobe in lobes)), LOG_STEP)
    )
    fits = [_fitted_onsets(prepared, lobe, delay_s, edges_s) for lobe in lobes]
    mass = np.average(fits, axis=0, weights=[lobe.weight for lobe in lobes])
    # A clear first motion is the P wave even if its sign is not the declared one.
    declared = mass + _WRONG_SIGN * mass[::-1]
    declared /= declared.sum(axis=1, keepdims=True)
    unknown = mass * _SIGN_PRIOR
    return FirstBreak(
        time_s=np.sqrt(edges_s[1:] * edges_s[:-1]),
        by_polarity={
            "unknown": unknown / unknown.sum(),
            "normal": declared * [[1], [0]],
            "reversed": declared * [[0], [1]],
        },
        sign_support=mass.sum(axis=1),
        period_s=PERIOD_OVER_RISE * lobes[0].rise_s,
        crest_s=lobes[0].crest_s,
    )


def _fitted_onsets(
    prepared: Preprocessed, lobe: FirstLobe, delay_s: float, edges_s: FloatArray
) -> FloatArray:
    """The probability of each sign and of an onset between each pair of edges, given this lobe."""
    traces = prepared.fitted
    step_s = max(min(trace.dt_s for trace in traces), lobe.rise_s / 10, lobe.crest_s / MOST_CELLS)
    finer = math.ceil(min(step_s / lobe.rise_s * 24, 8))
    last = round((lobe.crest_s + 0.15 * lobe.rise_s) / step_s)
    # The onsets tried reach back far enough for a first lobe to have been lost in the noise.
    tried = max(2, min(round(4 * lobe.rise_s / step_s), last - int(edges_s[0] / step_s)))
    start_s = np.clip(min(trace.start_s for trace in traces), -2 * lobe.crest_s, 0)
    span = range(int(start_s / step_s) - 3, last + 1)
    # Row k holds the last cells' times since onset k, as indices into a wavelet that begins at `lead`.
    lead = 2 * tried * finer
    ages = lead + finer * np.arange(1, tried + 1) - np.arange(tried * finer)[:, None]
    log_odds = np.zeros(())
    for trace in traces:
        cells = Cells.of(trace, span, step_s, delay_s=delay_s, period_s=PERIOD_OVER_RISE * lobe.rise_s)
        shapes = _wavelets(trace, lobe, step_s, finer, lead)[:, ages] * cells.usable[-tried:]
        log_odds = log_odds + _log_odds(cells, shapes, lobe.rise_s / step_s, lobe.colour)
    mass = np.exp(log_odds - log_odds.max()).sum(axis=1)
    first_s, half_period_s = (last - tried) * step_s, PERIOD_OVER_RISE / 2 * lobe.rise_s

    def binned(mass: FloatArray, first_s: float, rise_error: float) -> FloatArray:
        error = math.hypot(_TIME_ERROR, rise_error * lobe.rise_s / lobe.crest_s)
        rows = (cell_means(row, first_s, step_s / finer, edges_s) * np.diff(edges_s) for row in mass)
        blurred = np.array([smoothed(np.maximum(row, 1e-200), error / LOG_STEP) for row in rows])
        return np.asarray(blurred / blurred.sum())

    error = float(np.interp(lobe.cross_talk, (1, 10), (_RISE_ERROR, _BURIED_RISE_ERROR)))
    error = error if prepared.drive_known else _GUESSED_RISE_ERROR
    # The fit may itself have reached back to a lost lobe, with the other sign.
    own_sign = mass * [[lobe.sign > 0], [lobe.sign < 0]]
    lost = lobe.second * own_sign.sum() / mass.sum()
    earlier = binned(own_sign[::-1], first_s - 0.85 * half_period_s, error + 2 * _RISE_ERROR)
    return np.asarray((1 - lost) * binned(mass, first_s, error) + lost * earlier)


def _wavelets(trace: ReceiverTrace, lobe: FirstLobe, cell_s: float, finer: int, lead: int) -> FloatArray:
    """The drive, begun at sample `lead`, through no resonator, one or two; the last as motion or as speed."""
    count, step_s = 2 * lead, cell_s / finer
    decay = 8 / (count * step_s)  # keeps the ringing from wrapping round the transform
    fade = np.exp(-decay * step_s * np.arange(count))
    s = decay + 2j * np.pi * np.fft.rfftfreq(count, step_s)
    x = s * lobe.rise_s * _ELEMENT_PERIODS[:, None] / (2 * np.pi)
    one = 1 / (1 + 2 * _ELEMENT_DAMPING * x + x**2)
    blur_s = np.clip(_SOIL_BLUR * lobe.crest_s, 0.06 * lobe.rise_s, 0.3 * lobe.rise_s)
    family = np.vstack([np.ones((3, s.size)), one, x * one**2, one**2])
    family *= np.exp(0.5 * s**2 * (blur_s**2 + cell_s**2 / 12))
    drive = np.fft.rfft(sampled_drive(trace, -lead, count, step_s) * fade)
    return np.asarray(np.fft.irfft(family * drive, count) / fade)


def _log_odds(cells: Cells, shapes: FloatArray, rise: float, colour: float) -> FloatArray:
    """By sign, wavelet and onset: how much better the record is explained with that wave than without."""
    tried, basis = shapes.shape[-1], cells.basis
    inverse = np.linalg.inv(basis.T @ basis + cells.noise**2 * np.eye(basis.shape[1]))
    rest = cells.values - basis @ (inverse @ (basis.T @ cells.values))
    shared = shapes @ basis[-tried:]
    power = (shapes**2).sum(axis=-1)
    power = np.maximum(power - ((shared @ inverse) * shared).sum(axis=-1), 1e-6 * power + 1e-30)
    explained = shapes @ rest[-tried:] / np.sqrt(power)
    variance = (cells.noise**2 + rise / 3 * cells.slow_noise(rise) ** 2) * colour**2
    variance += (_SHAPE_ERROR * np.abs(explained).max()) ** 2
    return np.asarray(np.maximum([explained, -explained], 0) ** 2 / (2 * variance))
