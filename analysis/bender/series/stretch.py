"""Measures the ratio of two stages' travel times by stretching one waveform onto the other.

The soil's response stretches with the travel time, but the drive and the elements' own ringing do not.
The drive is divided out. The elements are causal, so the difference in their lag follows from the
difference between the two amplitude spectra (minimum phase), and is taken out too.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from benderlab.analysis.bender.classic import vertex
from benderlab.analysis.bender.pooling import CALM
from benderlab.analysis.bender.preprocess import Preprocessed
from benderlab.analysis.bender.traces import smoothed
from benderlab.analysis.types import FloatArray

_STEPS_IN_PERIOD = 12
_FINER = 4
# The search reaches a factor of 1.8 to each side of the ratio of the single picks.
_SEARCH = 0.6
_TRIED_PEAKS = 3
_POOR_MATCH = 0.9
_WHOLE_PERIODS = 8.0
# Spectra are compared where both have this share of their peak power.
_USABLE_POWER = 0.01
# Two records of different specimens can be made to correlate about this well.
_CHANCE_CORRELATION = 0.8
# A window holds about this many independent numbers. It sets how fast the odds grow with the correlation.
_FREEDOM = 7
# Single picks are seldom off by much more than a period, so a match far from theirs is less likely.
_FAR_ODDS = 0.1
# Wires are seldom swapped, so an upside-down match must be this much likelier than all the rest.
_SWAPPED_WIRES_ODDS = 60
# Errors of a match: a share of the stretch, of the correction for the elements, and of the phase misfit.
STRETCH_ERROR, _CORRECTION_ERROR, _MISFIT_ERROR = 0.03, 0.3, 0.7


@dataclass(frozen=True, kw_only=True, eq=False)
class StageResponse:
    """A stage's impulse response, within the band of its drives."""

    time_s: FloatArray
    values: FloatArray
    envelope: FloatArray
    frequency_hz: FloatArray
    band: FloatArray
    """The share of the response that the records show, at each frequency."""
    onset_s: float
    """A rough onset, which only places the window."""
    period_s: float
    periods: float
    """How many periods after the onset belong to the wave that is followed."""

    def at(self, time_s: FloatArray) -> FloatArray:
        """The values at any times; zero outside the record."""
        return np.asarray(np.interp(time_s, self.time_s, self.values, left=0, right=0))


class Match(NamedTuple):
    """One way to lay a waveform on another."""

    shift: float
    """The logarithm of the second travel time over the first."""
    sd: float
    correlation: float
    probability: float


@dataclass(frozen=True, kw_only=True)
class StageLink:
    """How two stages' waveforms match."""

    matches: tuple[Match, ...]
    """The likeliest first. What their probabilities leave is the chance that none is right."""
    whole_correlation: float
    """That of the likeliest match, over the later waves too. They tell one specimen from another."""
    rough_shift: float
    """The shift between the two single picks."""
    inverted: bool
    """They match only if one is turned upside down."""

    @property
    def best(self) -> Match:
        return self.matches[0]

    @property
    def unrelated(self) -> float:
        return max(1 - sum(match.probability for match in self.matches), 1e-9)

    def reversed(self) -> "StageLink":
        """The link from the second stage to the first."""
        matches = tuple(match._replace(shift=-match.shift) for match in self.matches)
        return replace(self, matches=matches, rough_shift=-self.rough_shift)


def impulse_response(
    prepared: Preprocessed, *, onset_s: float, period_s: float, periods: float
) -> StageResponse:
    """The pooled records with their drives divided out. A guessed drive is left in."""
    pooled = prepared.detection.pooled
    size, step_s = 2 * (pooled.power.size - 1), pooled.time_s[1] - pooled.time_s[0]
    spectrum, band = np.fft.rfft(pooled.calm, size), pooled.power / (pooled.power + CALM)
    if not prepared.drive_known:
        merged = prepared.fitted[0]
        wave = smoothed(merged.values, step_s / merged.dt_s / 2)
        spectrum, band = np.fft.rfft(np.interp(pooled.time_s, merged.time_s, wave), size), np.ones_like(band)
    analytic = np.fft.ifft(spectrum, _FINER * size)[: _FINER * pooled.time_s.size]
    analytic /= np.abs(analytic).max() or 1.0
    return StageResponse(
        time_s=pooled.time_s[0] + np.arange(analytic.size) * step_s / _FINER,
        values=analytic.real.copy(),
        envelope=np.abs(analytic),
        frequency_hz=np.fft.rfftfreq(size, step_s),
        band=band,
        onset_s=onset_s,
        period_s=period_s,
        periods=periods,
    )


def measure_link(first: StageResponse, second: StageResponse) -> StageLink:
    """Every stretch that lays the first response on the second, with its probability."""
    step = min(each.period_s / each.onset_s for each in (first, second)) / 24
    around = np.arange(-_SEARCH, _SEARCH, np.clip(step, 0.002, 0.01))
    rough = math.log(second.onset_s / first.onset_s)
    shifts = rough + around
    curve = (_scan(first, second, shifts) + _scan(second, first, -shifts)) / 2
    upright = [_refined(first, second, shift, 1) for shift in _peaks(shifts, curve)]
    inverted = _refined(first, second, _peaks(shifts, -curve)[0], -1)
    if max(match.correlation for match in upright) < _POOR_MATCH:
        # One of the rough onsets may lie on quite another wave, so each stage's is tried alone.
        shift = _peaks(around, _scan(first, second, around))[0]
        upright.append(_refined(first, _placed(second, first, shift), shift, 1))
        shift = _peaks(around, _scan(second, first, -around))[0]
        upright.append(_refined(_placed(first, second, -shift), second, shift, 1))

    def weighed(match: Match) -> Match:
        periods = (match.shift - rough) * first.onset_s / first.period_s
        return match._replace(probability=match.probability * (_FAR_ODDS + 1.5 * math.exp(-(periods**2))))

    upright, inverted = _distinct([*map(weighed, upright)]), weighed(inverted)
    total = 1 + sum(match.probability for match in upright)
    turned = inverted.probability > _SWAPPED_WIRES_ODDS * total
    matches, total = ([inverted], total + inverted.probability) if turned else (upright, total)
    shift = matches[0].shift
    whole = _refined(replace(first, periods=_WHOLE_PERIODS), second, shift, -1 if turned else 1)
    return StageLink(
        matches=tuple(match._replace(probability=match.probability / total) for match in matches),
        whole_correlation=whole.correlation,
        rough_shift=rough,
        inverted=turned,
    )


def _placed(response: StageResponse, like: StageResponse, shift: float) -> StageResponse:
    """The response with the window of another, stretched by `shift`."""
    return replace(response, onset_s=like.onset_s * math.exp(shift), period_s=like.period_s * math.exp(shift))


def _scan(template: StageResponse, other: StageResponse, shifts: FloatArray) -> FloatArray:
    """The correlation of the template's first periods with the other response, at each stretch."""
    phase = np.arange(-1, template.periods, 1 / 8)
    time_s = template.onset_s + template.period_s * phase
    weight = _weight(phase, np.interp(time_s, template.time_s, template.envelope), template.periods)
    return _correlation(template.at(time_s), other.at(np.exp(shifts)[:, None] * time_s), weight)


def _peaks(shifts: FloatArray, curve: FloatArray) -> list[float]:
    """The shifts at the curve's crests, highest first."""
    padded = np.r_[-np.inf, curve, -np.inf]
    crests = np.flatnonzero((curve > padded[:-2]) & (curve >= padded[2:]))
    step = shifts[1] - shifts[0]
    return [
        float(shifts[0] + step * vertex(curve, k)) for k in crests[np.argsort(-curve[crests])][:_TRIED_PEAKS]
    ]


def _refined(first: StageResponse, second: StageResponse, shift: float, sign: int) -> Match:
    """The match near `shift` once the elements' lag is allowed for. Its probability is still only odds."""
    ratio = math.exp(shift)
    onset_s = math.sqrt(first.onset_s * second.onset_s / ratio)
    period_s = math.sqrt(first.period_s * second.period_s / ratio)
    recorded = (min(first.time_s[-1], second.time_s[-1] / ratio) - onset_s) / period_s
    end = max(min(1.5 * first.periods, recorded), 0.5)
    phase = np.arange(16 * _STEPS_IN_PERIOD) / _STEPS_IN_PERIOD - 3
    time_s, taper = onset_s + period_s * phase, _taper(phase, -1.5, -0.5, end)
    frequency_hz = np.fft.rfftfreq(phase.size, period_s / _STEPS_IN_PERIOD)
    # Each is passed through the other's band, so that different drives leave no difference.
    own = np.fft.rfft(first.at(time_s) * taper) * np.interp(
        frequency_hz / ratio, second.frequency_hz, second.band
    )
    other = np.fft.rfft(second.at(time_s * ratio) * taper) * np.interp(
        frequency_hz, first.frequency_hz, first.band
    )
    template = np.fft.irfft(own * np.exp(_minimum_phase(np.abs(own) ** 2, np.abs(other) ** 2)))
    fine_s = time_s[0] + np.arange(_FINER * phase.size) * period_s / _STEPS_IN_PERIOD / _FINER
    used = (phase > -1) & (phase < min(first.periods, end))
    envelope = np.sqrt(
        np.interp(time_s, first.time_s, first.envelope)
        * np.interp(time_s * ratio, second.time_s, second.envelope)
    )
    extra = np.linspace(-0.3, 0.3, 41) * min(period_s / onset_s, 1.0)
    stretched = np.interp(np.exp(extra)[:, None] * time_s[used], fine_s, np.fft.irfft(other, fine_s.size))
    weight = _weight(phase[used], envelope[used], min(first.periods, end))
    curve = sign * _correlation(template[used], stretched, weight)
    top = int(np.argmax(curve))
    position = vertex(curve, top)
    correction = float(np.interp(position, np.arange(extra.size), extra))
    # The parabola's own crest, since a step of the search would hide the last thousandth.
    gain = (curve[min(top + 1, extra.size - 1)] - curve[max(top - 1, 0)]) * (position - top) / 4
    correlation = float(np.clip(curve[top] + gain, 0.01, 0.99999))
    misfit = math.sqrt(1 - correlation**2) / correlation * period_s / onset_s / (2 * math.pi)
    shift += correction
    return Match(
        shift=shift,
        sd=math.hypot(STRETCH_ERROR * shift, _CORRECTION_ERROR * correction, _MISFIT_ERROR * misfit),
        correlation=correlation,
        probability=((1 - _CHANCE_CORRELATION**2) / (1 - correlation**2)) ** (_FREEDOM / 2),
    )


def _minimum_phase(own: FloatArray, other: FloatArray) -> FloatArray:
    """The complex logarithm of the smooth causal filter that turns one power spectrum into the other."""
    own, other = (smoothed(power, 1.2) / (power.max() or 1.0) + 1e-12 for power in (own, other))
    own, other = own / own.max(), other / other.max()
    trust = 1 / (1 + _USABLE_POWER / np.minimum(own, other)) ** 2 + 1e-12
    # Beyond the band the ratio is held level, as that of two resonators is.
    slope = np.diff(np.eye(own.size), axis=0)
    log_gain = np.linalg.solve(np.diag(trust) + 0.7 * slope.T @ slope, trust * np.log(other / own) / 2)
    cepstrum = np.fft.irfft(log_gain)
    cepstrum[1 : own.size - 1] *= 2
    cepstrum[own.size :] = 0
    return np.asarray(np.fft.rfft(cepstrum))


def _distinct(matches: list[Match]) -> list[Match]:
    """Likeliest first, without those that only repeat a likelier one."""
    kept: list[Match] = []
    for match in sorted(matches, key=lambda match: -match.probability):
        if all(abs(match.shift - other.shift) > 2 * other.sd for other in kept):
            kept.append(match)
    return kept


def _weight(phase: FloatArray, envelope: FloatArray, end: float) -> FloatArray:
    """A window that lets the small first lobes count beside the large later ones."""
    risen = np.maximum.accumulate(envelope) / (envelope.max() or 1.0)
    return _taper(phase, -1, -0.3, end) / (risen + 0.3) ** 2


def _taper(phase: FloatArray, begin: float, full: float, end: float) -> FloatArray:
    return np.asarray(np.sin(np.pi / 2 * np.interp(phase, [begin, full, end / 2, end], [0, 1, 1, 0])) ** 2)


def _correlation(template: FloatArray, rows: FloatArray, weight: FloatArray) -> FloatArray:
    return np.asarray(rows @ (weight * template) / np.sqrt(rows**2 @ weight * (template**2 @ weight) + 1e-30))
