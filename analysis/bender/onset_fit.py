"""The evidence for each onset time and sign within a packet.

The impulse response is taken as the elements' wavelet, convolved with the soil's own response: weak
random precursors, then the direct shear wave as one spike with its near field, then stronger random echoes.
All but the spike's time and sign is integrated out, so no lobe wins by being the largest or the first.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from benderlab.analysis.bender.detection import Packet
from benderlab.analysis.bender.elements import Elements, wavelets
from benderlab.analysis.bender.pooling import Pooled, convolution_matrix, pool
from benderlab.analysis.bender.traces import ReceiverTrace
from benderlab.analysis.types import FloatArray


class _Scene(NamedTuple):
    """What surrounds the direct wave. Heights are shares of the strongest arrival in the packet."""

    precursors: float
    near_precursors: float
    """Precursors one wavelength from the source; they fall with the square of the distance."""
    echoes: float
    wall_echo: float
    """A slender specimen's wall focuses an echo on the receiver, 10 to 30 % after the direct wave."""
    direct: tuple[float, ...]


_CLEAN = _Scene(0.04, 0.0, 0.1, 0.0, (0.6, 0.8, 1.0))
_P_WAVES = _Scene(0.1, 1.5, 0.15, 0.0, (0.6, 0.8, 1.0))
_SLENDER = _Scene(0.04, 0.0, 0.3, 0.5, (0.35, 0.6, 1.0))
_SLENDER_P_WAVES = _Scene(0.1, 0.0, 0.3, 0.5, (0.35, 0.6, 1.0))
# Without this, a wave too sharp for every wavelet would be put down to a wall echo, and picked early.
# Its precursors stand for the ripple that sampling puts before a sharp edge.
_ROUGH = _Scene(0.15, 0.0, 0.8, 0.0, (0.6, 0.9, 1.3))

_RESONANT = (
    *(Elements(resonance, 0.2, "displacement", 0.0) for resonance in (1.0, 1.2, 1.45, 1.8)),
    *(Elements(resonance, 0.2, "velocity", -2.0) for resonance in (1.0, 1.2, 1.45, 1.8)),
    *(Elements(resonance, 0.08, "displacement", -2.0) for resonance in (1.0, 1.15)),
    *(Elements(resonance, 0.08, "velocity", -4.0) for resonance in (1.0, 1.15)),
)
# One resonance alone, or elements so stiff that the receiver nearly copies the drive.
_SHARP = (
    *(Elements(resonance, 0.2, "single", -4.0) for resonance in (1.1, 1.5)),
    Elements(2.6, 0.3, "displacement", -4.0, soil_damping=0.0),
    Elements(4.0, 0.7, "single", -4.0, soil_damping=0.0),
    Elements(7.0, 0.5, "single", -4.0, soil_damping=0.0),
)
_MODELS = ((_RESONANT, (_CLEAN, _P_WAVES, _SLENDER, _SLENDER_P_WAVES)), (_SHARP, (_CLEAN, _ROUGH)))
_DIRECT_SPREAD, _WEAKEST_DIRECT = 0.25, 0.15
# Whatever came before the first trial onset may still ring this strongly.
_EARLIER_WAVES = 0.3
# Waves that the wall turns from P to S come as slow swells at these shares of the travel time.
_SWELL_TIMES, _SWELL_WIDTH, _SWELL_HEIGHT = np.array([0.8, 0.87, 0.94]), 0.035, 0.1
# In multiples of Stokes' near field, since a blade is no point force.
_NEAR_FIELDS = np.array([1.0, 3.0])
_P_OVER_S = 1.7


@dataclass(frozen=True, kw_only=True)
class Onsets:
    time_s: FloatArray
    step_s: float
    log_evidence: FloatArray
    """Row 0 for a positive first motion, row 1 for a negative one."""
    misfit: float


@dataclass(frozen=True, kw_only=True)
class _Grid:
    """The stretch of the impulse response that is fitted. Times are in steps from the burst's start."""

    step_s: float
    period: float
    lead: int
    first: int
    count: int
    earliest: int
    trials: FloatArray

    @property
    def time(self) -> FloatArray:
        return np.arange(self.first, self.count, dtype=float) + self.lead

    @classmethod
    def around(cls, packet: Packet, end_s: float) -> "_Grid":
        step_s = max(min(packet.period_s / 10, packet.peak_s / 50), packet.peak_s / 400)
        period, peak = packet.period_s / step_s, packet.peak_s / step_s
        earliest = max(
            min(max(packet.begin_s / step_s, peak / 2), peak - 1.5 * period),
            min(peak - 3.5 * period, 0.78 * peak),
            0.25 * peak,
        )
        lead = int(min(period, earliest) / 3)
        count = int(min(peak + period, 1.6 * peak, end_s / step_s))
        trials = np.arange(int(earliest), min(int(peak + period / 4), count - 3), dtype=float)
        first = max(0, int(earliest - lead - period))
        return cls(
            step_s=step_s,
            period=period,
            lead=lead,
            first=first,
            count=count,
            earliest=int(earliest),
            trials=trials,
        )


def onsets(
    traces: Sequence[ReceiverTrace], gains: FloatArray, packet: Packet, offset: float
) -> Onsets | None:
    """`offset` moves the onsets tried later, by that share of a step."""
    grid = _Grid.around(packet, max(trace.end_s for trace in traces))
    traces = [replace(trace, start_s=trace.start_s - offset * grid.step_s) for trace in traces]
    pooled = pool(
        traces, gains, step_s=grid.step_s, first=grid.first, count=grid.count, period_s=packet.period_s
    )
    if pooled is None or not grid.trials.size:
        return None
    shapes, travel, terms = _shapes(grid), float(grid.trials.mean()), []
    for family, scenes in _MODELS:
        priors = dict(zip(scenes, _precisions(grid, scenes), strict=True))
        shaped = wavelets(family, count=grid.time.size, period=grid.period, travel=travel, lead=grid.lead)
        for elements, wavelet in zip(family, shaped, strict=True):
            precision, pull = _normal_equations(pooled, wavelet, grid)
            terms.append(elements.log_prior + _evidence(precision, pull, shapes, priors))
    evidence = _log_sum(np.array(terms), 0)
    # Tests are set up for two wavelengths in the path, so an earlier lobe is more likely near field.
    evidence += 4 * np.log(np.minimum(grid.trials / (2 * grid.period), 1))
    return Onsets(
        time_s=(grid.trials + offset) * grid.step_s,
        step_s=grid.step_s,
        log_evidence=evidence,
        misfit=pooled.misfit,
    )


def _shapes(grid: _Grid) -> FloatArray:
    """For each trial onset: the swells, then the direct wave with each strength of near field."""
    onset = grid.trials[:, None, None]
    share = grid.time[:, None] / onset
    swells = np.exp(-0.5 * ((share - _SWELL_TIMES) / _SWELL_WIDTH) ** 2)
    swells /= np.sqrt(2 * np.pi) * _SWELL_WIDTH * onset
    # Stokes' near field is a ramp of opposite sign, from the P wave's time to the S wave's.
    ramp = np.where((share > 1 / _P_OVER_S) & (share <= 1), share / onset, 0) * np.where(share == 1, 0.5, 1)
    return np.concatenate([swells, (share == 1) - _NEAR_FIELDS * ramp], axis=-1)


def _precisions(grid: _Grid, scenes: Sequence[_Scene]) -> FloatArray:
    """Prior precision of each sample of the soil's response and of each swell, by scene and trial onset."""
    share = grid.time / grid.trials[:, None]
    before, near, after, wall = np.array([scene[:4] for scene in scenes]).T[:, :, None, None]
    focus = np.clip((share - 1.03) / 0.06, 0, 1) * np.clip((1.6 - share) / 0.3, 0.3, 1)
    before = np.maximum(before, near * (grid.period / grid.trials[:, None]) ** 2 * (share > 0.5))
    height = np.where(share > 1, np.hypot(after, wall * focus), before)
    height[..., grid.time < grid.earliest] = _EARLIER_WAVES
    # About a third of a period's samples add up to one lobe.
    samples = grid.period / 3 / height**2
    swells = np.full((*samples.shape[:2], _SWELL_TIMES.size), _SWELL_HEIGHT**-2)
    return np.concatenate([samples, swells], axis=-1)


def _normal_equations(pooled: Pooled, wavelet: FloatArray, grid: _Grid) -> tuple[FloatArray, FloatArray]:
    """The likelihood of the soil's response, in units of the one spike that would best mimic the packet."""
    design = convolution_matrix(wavelet)
    precision, pull = design.T @ pooled.precision @ design, pooled.pull @ design
    power = np.diag(precision)[grid.time >= grid.earliest]
    unit = np.max(np.abs(pull[grid.time >= grid.earliest]) / np.maximum(power, 0.3 * power.max() + 1e-300))
    return precision * unit**2, pull * unit


def _evidence(
    precision: FloatArray, pull: FloatArray, shapes: FloatArray, priors: dict[_Scene, FloatArray]
) -> FloatArray:
    """Log evidence by sign and trial onset, for one wavelet.

    One Cholesky factor of the bordered normal equations holds the Gaussian integral over the random
    part, and what is left of the direct wave's precision and pull once that part has had its share.
    """
    samples, random = pull.size, pull.size + _SWELL_TIMES.size
    size = samples + shapes.shape[-1] + 1
    bordered = np.zeros((len(shapes), size, size))
    links = shapes.transpose(0, 2, 1) @ precision
    bordered[:, :samples, :samples] = precision
    bordered[:, samples:-1, :samples] = links
    bordered[:, samples:-1, samples:-1] = links @ shapes
    bordered[:, -1, :samples] = pull
    bordered[:, -1, samples:-1] = pull @ shapes
    diagonal = bordered.reshape(len(shapes), -1)[:, :: size + 1]
    own = diagonal.copy()
    # The border's own diagonal only has to keep the matrix positive.
    diagonal[:, random:-1] += 1
    diagonal[:, -1] = 1e30
    terms = []
    for scene, prior in priors.items():
        diagonal[:, :random] = own[:, :random] + prior
        factor = np.linalg.cholesky(bordered)
        direct, data = factor[:, random:-1, :random], factor[:, -1, :random]
        pivots = np.diagonal(factor, axis1=1, axis2=2)[:, :random]
        rest = 0.5 * (data**2 + np.log(prior / pivots**2)).sum(axis=1)
        left = np.maximum(own[:, random:-1] - (direct**2).sum(axis=2), 0)
        drawn = bordered[:, -1, random:-1] - (direct * data[:, None]).sum(axis=2)
        terms.append(rest + _direct_evidence(left.T, drawn.T, scene.direct))
    return _log_sum(np.array(terms), 0)


def _direct_evidence(precision: FloatArray, pull: FloatArray, heights: Sequence[float]) -> FloatArray:
    """Integrates over the direct wave's height and near field; the result is by sign and trial onset."""
    mean = np.outer(heights, (1, -1))[:, None, :, None]
    variance = (_DIRECT_SPREAD * mean) ** 2
    precision, pull = precision[:, None], pull[:, None]
    sharpness = precision + 1 / variance
    height = (pull + mean / variance) / sharpness
    # Without this floor, a clean record could put a wave of no height where nothing has yet arrived.
    shortfall = np.minimum(height * np.sign(mean) - _WEAKEST_DIRECT, 0)
    gain = sharpness * (height**2 - shortfall**2) - mean**2 / variance
    return _log_sum(0.5 * (gain - np.log1p(precision * variance)), (0, 1))


def _log_sum(x: FloatArray, axis: int | tuple[int, ...]) -> FloatArray:
    top = x.max(axis=axis, keepdims=True)
    return np.asarray(np.log(np.exp(x - top).sum(axis=axis)) + top.squeeze(axis))
