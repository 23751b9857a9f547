"""Turns a record into a short, clean trace whose time is counted from the burst's start."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from benderlab.analysis.bender.burst import drive_shape, find_burst
from benderlab.analysis.bender.resampling import cell_means
from benderlab.analysis.bender.types import BenderRecord, Burst
from benderlab.analysis.errors import InputError
from benderlab.analysis.types import FloatArray

MIN_POINTS = 32
_MAX_POINTS = 5000
_MIN_SCORE = 0.5
# No bender test has this many periods in its path, so the rest of a long record is only silence.
_MAX_PERIODS = 100


@dataclass(frozen=True, kw_only=True)
class ReceiverTrace:
    """A receiver trace of unit height, signed as if the drive's first lobe were positive."""

    name: str
    values: FloatArray
    start_s: float
    """Time of the first sample, from the burst's start and less the system delay."""
    dt_s: float
    noise: float
    """Root-mean-square white noise in one sample."""
    burst: Burst | None
    burst_start_s: float
    start_known: bool
    """False where a transmitter trace shows no burst, and nothing else says when it began."""
    clipped: bool
    cut_off: NDArray[np.bool_]
    """The samples that rest on the end of the range."""
    zero_assumed: bool = False

    @property
    def time_s(self) -> FloatArray:
        return self.start_s + self.dt_s * np.arange(self.values.size, dtype=float)

    @property
    def end_s(self) -> float:
        return self.start_s + self.dt_s * (self.values.size - 1)

    @property
    def frequency_hz(self) -> float | None:
        return self.burst.frequency_hz if self.burst else None

    @property
    def drive_s(self) -> float:
        """How long the drive lasts; zero for a step or an unknown drive."""
        return self.burst.cycles / self.frequency_hz if self.burst and self.frequency_hz else 0.0

    def drive(self, time_s: FloatArray) -> FloatArray:
        return drive_shape(self.burst, time_s) if self.burst else np.zeros_like(time_s)


def prepare(record: BenderRecord, delay_s: float) -> ReceiverTrace:
    """Check a record, find its drive, and remove its offset and spikes."""
    volts = _checked(record)
    burst = _drive(record)
    burst_start = burst.start_s if burst else record.burst_start_s or 0.0
    first, dt = record.t0_s - burst_start - delay_s, record.dt_s
    if first + dt * (volts.size - MIN_POINTS / 2) <= 0:
        raise InputError(
            f"{_label(record)} ends before the burst's start plus the delay: check both, and their units."
        )
    if first > 3 * dt * volts.size:
        raise InputError(
            f"{_label(record)} begins long after the burst: give the burst's start on its time axis."
        )
    low, high = _useful_span(volts, first, dt, burst)
    volts, first = volts[low:high], first + low * dt
    cut_off = _cut_off(volts) if record.clipped is not False else np.zeros(volts.size, dtype=bool)
    clipped = bool(record.clipped or cut_off.any())
    for points in (4 * _MAX_POINTS, _MAX_POINTS):
        cut_off = _shortened(cut_off.astype(float), first, dt, points)[0] > 0
    volts, first, dt = _shortened(volts, first, dt, 4 * _MAX_POINTS)
    volts, first, dt = _shortened(_despiked(volts), first, dt, _MAX_POINTS)
    before = int(-(first + delay_s) / dt)
    volts = volts - (volts[:before].mean() if before >= 16 else np.median(volts))
    scale = float(np.abs(volts).max()) or 1.0
    values = volts / scale * (burst.sign if burst else 1)
    return ReceiverTrace(
        name=record.name,
        values=values,
        start_s=first,
        dt_s=dt,
        noise=_white_noise(values),
        burst=burst,
        burst_start_s=burst_start,
        start_known=bool(burst) or record.transmitter_v is None or record.burst_start_s is not None,
        clipped=clipped,
        zero_assumed=record.zero_assumed and record.burst_start_s is None,
        cut_off=cut_off,
    )


def smoothed(values: FloatArray, width: float) -> FloatArray:
    """Gaussian smoothing, which shifts nothing; `width` is its standard deviation in samples."""
    reach = min(int(4 * width), values.size - 1)
    if reach < 1:
        return values
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    return np.convolve(np.pad(values, reach, mode="reflect"), kernel / kernel.sum(), mode="valid")


def _label(record: BenderRecord) -> str:
    return f"Record {record.name}" if record.name else "A record"


def _checked(record: BenderRecord) -> FloatArray:
    label = _label(record)
    volts = np.asarray(record.receiver_v, dtype=float)
    if volts.ndim != 1 or volts.size < MIN_POINTS:
        raise InputError(f"{label} must be one trace of {MIN_POINTS} points or more, not {volts.shape}.")
    if not 0 < record.dt_s < np.inf:
        raise InputError(f"{label} has a sample interval of {record.dt_s} s: it must be above zero.")
    if not np.isfinite([record.t0_s, record.burst_start_s or 0.0]).all():
        raise InputError(f"{label} has a start time that is not a number: check its time column.")
    if record.frequency_hz is not None and not 0 < record.frequency_hz < 0.25 / record.dt_s:
        raise InputError(
            f"{label} cannot hold a drive of {record.frequency_hz:g} Hz at {1 / record.dt_s:g} samples "
            "a second: check the frequency and the time unit."
        )
    if record.transmitter_v is not None and np.shape(record.transmitter_v) != volts.shape:
        raise InputError(f"{label} has channels of different lengths: save both from one acquisition.")
    for channel in (volts, record.transmitter_v):
        if channel is not None and not np.isfinite(channel).all():
            raise InputError(f"{label} holds missing or infinite values: save or acquire it again.")
    return volts


def _drive(record: BenderRecord) -> Burst | None:
    """The drive: what the record states, and for the rest what its transmitter trace shows."""
    burst = None
    if record.transmitter_v is not None:
        burst = find_burst(record.transmitter_v, record.dt_s, record.t0_s)
    if burst is None or burst.score < _MIN_SCORE:
        if record.frequency_hz is None:
            return None
        burst = Burst(start_s=0.0, frequency_hz=record.frequency_hz, cycles=1.0, amplitude=1.0, sign=1)
    if record.frequency_hz is not None and burst.shape != "step":
        burst = replace(burst, frequency_hz=record.frequency_hz)
    if record.burst_start_s is not None:
        burst = replace(burst, start_s=record.burst_start_s)
    return burst


def _useful_span(volts: FloatArray, first_s: float, dt_s: float, burst: Burst | None) -> tuple[int, int]:
    """The samples worth keeping: the response, and up to a third as many before the burst."""
    zero = max(0, int(-first_s / dt_s))
    after = volts.size - zero
    if burst and burst.frequency_hz:
        after = min(after, int((_MAX_PERIODS + burst.cycles) / burst.frequency_hz / dt_s))
    elif after > _MAX_POINTS:
        coarse, _, step = _shortened(volts[zero:], 0.0, 1.0, 40 * _MAX_POINTS)
        height = np.abs(coarse - np.median(coarse))
        last_strong = int(np.flatnonzero(height >= 0.7 * height.max())[-1] * step)
        after = min(after, max(_MAX_POINTS, 5 * last_strong))
    return max(0, zero - after // 3), zero + after


def _shortened(x: FloatArray, first: float, dt: float, points: int) -> tuple[FloatArray, float, float]:
    """Means of equal blocks, with their first time and step."""
    block = -(-x.size // points)
    means = x[: x.size // block * block].reshape(-1, block).mean(axis=1)
    return means, first + dt * (block - 1) / 2, dt * block


def _despiked(x: FloatArray) -> FloatArray:
    """Replaces samples that stand far off their neighbours; a running median follows any smooth flank."""
    local = np.sort(sliding_window_view(np.pad(x, 3, mode="reflect"), 7))[:, 3]
    slope = np.sort(sliding_window_view(np.pad(np.abs(np.diff(x)), 5), 10))[:, 4:6].mean(axis=1)
    return np.where(np.abs(x - local) > 4 * np.maximum(_white_noise(x), slope), local, x)


def _white_noise(x: FloatArray) -> float:
    """From second differences, which a smooth wave hardly touches; the largest are left out."""
    curvature = np.sort(np.abs(np.diff(x, 2)))
    kept = curvature[: int(0.95 * curvature.size)]
    return float(np.sqrt(np.mean(kept**2) / 6) / 0.871)


def _cut_off(x: FloatArray) -> NDArray[np.bool_]:
    """A clipped trace rests on its extreme far longer than a round crest would."""
    span, middle = float(np.ptp(x)), float(np.median(x))
    found = np.zeros(x.size, dtype=bool)
    for depth, reach in ((x.max() - x, x.max() - middle), (x - x.min(), middle - x.min())):
        if reach <= 0.1 * span:
            continue
        flat = depth <= 1e-4 * span
        step = max(float(depth[~flat].min()), 0.004 * span)
        # A parabola spends no longer on its top level than on the four below it.
        shoulder = int(np.count_nonzero(~flat & (depth <= 4.5 * step)))
        if step < 0.1 * span and np.count_nonzero(flat[1:] & flat[:-1]) >= max(4, 1.5 * shoulder):
            found |= flat
    return found


def resampled(trace: ReceiverTrace, values: FloatArray, first: int, count: int, step_s: float) -> FloatArray:
    """Means of `values` over `count` cells centred on multiples of `step_s`; zero outside the trace."""
    edges = (np.arange(first, first + count + 1) - 0.5) * step_s
    return cell_means(values, trace.start_s, trace.dt_s, edges)


def sampled_drive(trace: ReceiverTrace, first: int, count: int, step_s: float) -> FloatArray:
    """The ideal drive, averaged over the same cells."""
    time = (first - 0.5 + (np.arange(8 * count, dtype=float) + 0.5) / 8) * step_s
    return np.asarray(trace.drive(time).reshape(count, 8).mean(axis=1))


def band_noise(values: FloatArray) -> float:
    """Noise from sixth differences, which pass only the top of the band."""
    if values.size < 12:
        return 0.0
    return float(1.4826 * np.median(np.abs(np.diff(values, 6))) / np.sqrt(924))
