"""The evidence behind a pick, as arrays that a plot can show."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import get_args

import numpy as np

from benderlab.analysis.bender.checks import check_choice, check_state
from benderlab.analysis.bender.elements import Form, element_response
from benderlab.analysis.bender.evidence import OnsetEvidence, onset_evidence
from benderlab.analysis.bender.pooling import CALM, SHARP, PooledResponse, minimum_phase
from benderlab.analysis.bender.types import BenderRecord, Polarity
from benderlab.analysis.errors import InputError
from benderlab.analysis.types import FloatArray

_POINTS, _SPAN_OVER_TRAVEL = 600, 2.0
# The elements that are tried: their resonances over the wave's frequency, and their damping.
_RESONANCES, _DAMPINGS = (0.8, 1.0, 1.25, 1.6, 2.2, 3.5), (0.12, 0.35)
# The fit spans these periods around the onset, and allows for so many echoes.
_FITTED_PERIODS, _ECHOES = (-1.0, 2.5), 3


@dataclass(frozen=True, kw_only=True)
class PickExplanation:
    """What the records show around a pick. All arrays share `time_s`."""

    time_s: FloatArray
    """Travel time, from zero to twice the pick or to the records' end."""
    response: FloatArray
    """The records pooled, their drives divided out, at a height of one. Nothing shows before its cause."""
    fitted: FloatArray
    """A wave that begins at the pick, with its echoes, fitted to the response. NaN outside the fit."""
    probability: FloatArray
    """Of the onset, scaled so that its peak is one."""
    noise: float
    """One deviation of the noise, in the response's unit."""
    explained: float
    """The share of the response's energy, within the fit, that the fitted wave gives."""


def explain_pick(
    records: Sequence[BenderRecord],
    *,
    length_m: float,
    travel_time_s: float,
    delay_s: float = 0.0,
    polarity: Polarity = "unknown",
) -> PickExplanation | None:
    """The evidence for a shear wave at `travel_time_s`, whoever picked it. None if no wave stands out.

    The probability is that of these records alone. The fitted wave plays no part in the pick.
    """
    check_state(records, length_m, delay_s, (0.0, 0.0))
    check_choice("polarity", polarity, get_args(Polarity))
    if not 0 < travel_time_s < np.inf:
        raise InputError(f"The travel time must be above zero, not {travel_time_s} s.")
    return explanation_from(
        onset_evidence(records, length_m=length_m, delay_s=delay_s), travel_time_s, polarity
    )


def explanation_from(
    evidence: OnsetEvidence, travel_time_s: float, polarity: Polarity
) -> PickExplanation | None:
    """As `explain_pick`, where the evidence is at hand."""
    if (onset := evidence.onset) is None:
        return None
    pooled = evidence.prepared.detection.pooled
    time_s = np.linspace(0, min(_SPAN_OVER_TRAVEL * travel_time_s, pooled.time_s[-1]), _POINTS)
    response = np.interp(time_s, pooled.time_s, pooled.causal_sharp)
    height = float(np.abs(response).max()) or 1.0
    period_s = min(onset.packets, key=lambda packet: abs(packet.peak_s - travel_time_s)).period_s
    fitted, explained = _fitted(pooled, time_s, response / height, travel_time_s, period_s)
    density = onset.mass(polarity).sum(axis=0) / onset.time_s
    return PickExplanation(
        time_s=time_s,
        response=response / height,
        fitted=fitted,
        probability=np.interp(time_s, onset.time_s, density / density.max(), left=0, right=0),
        noise=_noise(pooled) / height,
        explained=explained,
    )


def _noise(pooled: PooledResponse) -> float:
    """The sharp response holds more noise than the calm one, in which it was measured."""
    calm, sharp = (np.sum(pooled.power / (pooled.power + level) ** 2) for level in (CALM, SHARP))
    return pooled.noise * float(np.sqrt(sharp / calm))


def _fitted(
    pooled: PooledResponse, time_s: FloatArray, response: FloatArray, onset_s: float, period_s: float
) -> tuple[FloatArray, float]:
    """The best wave over the trial elements, and the share of the energy that it explains."""
    fitted, periods = np.full(time_s.size, np.nan), (time_s - onset_s) / period_s
    inside = (periods > _FITTED_PERIODS[0]) & (periods < _FITTED_PERIODS[1])
    target = response[inside]
    if target.size < 2 * _ECHOES + 2 or not target.any():
        return fitted, 0.0
    size, step_s = 2 * (pooled.power.size - 1), pooled.time_s[1] - pooled.time_s[0]
    s = np.asarray(1j * np.fft.rfftfreq(size, step_s) * period_s, dtype=np.complex128)
    lags_s = (np.arange(size) - size // 2) * step_s
    since_s = time_s[inside] - onset_s - period_s * np.r_[0, 0.25 : _FITTED_PERIODS[1] - 0.25 : 0.05][:, None]
    waves, band = [], pooled.power / (pooled.power + SHARP) * minimum_phase(pooled.power, SHARP)
    for resonance, damping, form in product(_RESONANCES, _DAMPINGS, get_args(Form)):
        spectrum = element_response(s / resonance, damping, form) * band
        waves.append(
            _with_echoes(np.interp(since_s, lags_s, np.fft.fftshift(np.fft.irfft(spectrum))), target)
        )
    fitted[inside] = best = min(waves, key=lambda wave: float(np.sum((wave - target) ** 2)))
    return fitted, float(best @ best / (target @ target))


def _with_echoes(arrivals: FloatArray, target: FloatArray) -> FloatArray:
    """The least-squares sum of the first row and the few others that help most (matching pursuit)."""
    wave, rest, row = np.zeros_like(target), arrivals, 0
    least = 1e-3 * float(arrivals[0] @ arrivals[0]) + 1e-300
    for _ in range(1 + _ECHOES):
        axis = rest[row] / (np.linalg.norm(rest[row]) or 1.0)
        wave, rest = wave + axis * (axis @ target), rest - np.outer(rest @ axis, axis)
        row = int(np.argmax((rest @ target) ** 2 / ((rest**2).sum(axis=1) + least)))
    return wave
