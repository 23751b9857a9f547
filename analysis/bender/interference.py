"""Cross-talk, hum and drift: what a receiver shows besides the wave."""

import numpy as np

from benderlab.analysis.bender.traces import ReceiverTrace, smoothed
from benderlab.analysis.types import FloatArray

_HUM_HZ = 180.0
_TAILS = (0.006, 0.02, 0.06, 0.2, 0.7, 3.0)
_ROUNDS, _CLEAR_GAIN = 4, 3.0
_PERIODS_TO_SWING = 2.2
_LEAST_NOISE = 5e-4  # of the trace's height


def drift_basis(time_s: FloatArray, frequency_hz: float) -> FloatArray:
    """Polynomials that follow offset and mains hum, but are too stiff to follow a wave of this frequency."""
    turns = np.pi * (time_s[-1] - time_s[0]) * min(_HUM_HZ, frequency_hz / 10)
    degree = min(2 + int(turns + 0.5), 40, time_s.size // 8)
    return np.asarray(np.polynomial.legendre.legvander(np.linspace(-1, 1, time_s.size), degree), dtype=float)


def leak_basis(drive: FloatArray, period: float) -> FloatArray:
    """The drive as stray capacitance and the filter pass it: at once, slightly shifted, or with a tail."""
    size = 256 * (drive.size // 128 + 1)  # quick to transform
    decays = np.exp(np.maximum(-np.arange(drive.size) / (np.array(_TAILS)[:, None] * period), -50))
    tails = np.fft.rfft(decays / decays.sum(axis=1, keepdims=True), size) * np.fft.rfft(drive, size)
    return np.vstack([_derivatives(drive), np.fft.irfft(tails)[:, : drive.size]]).T


def separate(
    trace: ReceiverTrace, period_s: float, *, guessed: bool = False
) -> tuple[FloatArray, FloatArray]:
    """The trace without drift and cross-talk, and the cross-talk alone.

    Each stretch counts by how quiet it is, so a wave that overlaps the drive is not fitted away.
    A `guessed` drive is never quite right, so its shapes get all the freedom that they need.
    """
    time, period = trace.time_s, min(period_s / trace.dt_s, trace.values.size)
    basis = drift_basis(time, 1 / period_s)
    drifts = basis.shape[1]
    if trace.burst:
        basis = np.hstack([basis, _leak_shapes(trace, period)])
    basis = basis / np.maximum(np.abs(basis).max(axis=0), 1e-30)
    fit = _Fit(trace, basis, reach=max(2, int(min(period / 3, time.size / 40))))
    swings = period < time.size / _PERIODS_TO_SWING and not (trace.burst and trace.burst.shape == "step")
    amounts = fit.freely() if guessed else fit.to_whole(drifts) if swings else fit.to_opening()
    wave, leak = trace.values - basis @ amounts, basis[:, drifts:] @ amounts[drifts:]
    wave = np.where(trace.cut_off & (np.abs(leak) > 0.5), 0.0, wave)
    return _without_edges(trace, wave, leak), leak


def _leak_shapes(trace: ReceiverTrace, period: float) -> FloatArray:
    ideal = trace.drive(trace.time_s)
    if trace.burst and trace.burst.shape == "sine":
        return leak_basis(smoothed(ideal, max(0.7, period / 60)), period)
    # A filter rounds a square drive's edges, over a width that is not known.
    rounded = [_derivatives(smoothed(ideal, max(0.7, period / parts))).T for parts in (40, 120)]
    return np.hstack([*rounded, leak_basis(smoothed(ideal, 0.7), period)])


def _derivatives(drive: FloatArray) -> FloatArray:
    rows = [drive]
    for _ in range(3):
        rows.append(np.gradient(rows[-1]))
    return np.array(rows)


class _Fit:
    """Weighted least squares for drift and cross-talk. Power is averaged over `reach` samples."""

    def __init__(self, trace: ReceiverTrace, basis: FloatArray, reach: int) -> None:
        self._trace, self._basis, self._reach = trace, basis, reach
        self._trusted = np.where(trace.cut_off, 1e-9, 1.0)
        self._noise = max(trace.noise, _LEAST_NOISE) ** 2
        self._quiet = np.arange(trace.values.size) < self._quiet_count()

    def to_whole(self, drifts: int) -> FloatArray:
        """For a wave that swings about zero many times, so that the whole record shows the drift."""
        sparing = self._refitted(self.to_opening(), drifts, rounds=2)
        # The steady wave of a long drive looks like cross-talk. Only the opening tells them apart.
        if self._trace.drive_s > self._trace.end_s / 3:
            return sparing
        free = self._refitted(None, self._basis.shape[1], rounds=4)
        gain = np.log((self._power(sparing) + self._noise) / (self._power(free) + self._noise)).sum()
        # With all its shapes in use a fit can also take up a part of the wave, so it must be clearly better.
        return free if gain > _CLEAR_GAIN * self._reach else sparing

    def freely(self) -> FloatArray:
        """With no limit on any shape's height."""
        return self._refitted(None, self._basis.shape[1], rounds=4, restrained=False)

    def to_opening(self) -> FloatArray:
        """For a slow wave, or one that keeps a level: only the stretch before it can be trusted."""
        variance, spread = np.where(self._quiet, self._noise, self._reach), np.ones(self._basis.shape[1])
        for _ in range(_ROUNDS):
            gram, pull = self._normal_equations(self._trusted / variance)
            covariance = np.linalg.inv(gram + np.diag(1 / spread))
            amounts = covariance @ pull
            # MacKay's (1992) rule shrinks the prior of each shape that explains nothing.
            spread = np.clip(amounts**2 / np.maximum(1 - np.diag(covariance) / spread, 1e-3), 1e-8, 1e2)
            power = self._power(amounts)
            floor = max(self._noise, float(np.sort(power)[power.size // 30]))
            power = np.maximum(power, floor)
            # A lull after the wave has come is no proof of silence.
            power *= (np.maximum.accumulate(power) / power) ** 0.75
            # The samples of one lobe stray together, so they count as one.
            variance = floor + self._reach * np.maximum(power - 4 * floor, 0)
        return np.asarray(amounts)

    def _refitted(
        self, start: FloatArray | None, free: int, rounds: int, *, restrained: bool = True
    ) -> FloatArray:
        """The amounts of all the shapes, after the first `free` of them are fitted again."""
        amounts = np.zeros(self._basis.shape[1]) if start is None else start.copy()
        for k in range(rounds):
            power = self._power(amounts) if k or start is not None else np.full(self._trusted.size, 0.01)
            gram, pull = self._normal_equations(
                self._trusted / (power + np.sort(power)[power.size // 8] + 1e-8)
            )
            # No shape is much taller than the trace. Tall ones that cancel would only follow the wave.
            own = gram[:free, :free] + (restrained * self._reach + 1e-9 * np.diag(gram).max()) * np.eye(free)
            amounts[:free] = np.linalg.solve(own, pull[:free] - gram[:free, free:] @ amounts[free:])
        return amounts

    def _normal_equations(self, weight: FloatArray) -> tuple[FloatArray, FloatArray]:
        weighted = self._basis.T * weight
        return weighted @ self._basis, weighted @ self._trace.values

    def _power(self, amounts: FloatArray) -> FloatArray:
        """The running mean square of what the shapes leave."""
        wave, reach = self._trace.values - self._basis @ amounts, self._reach
        sums = np.cumsum(np.concatenate([wave[reach::-1], wave, wave[: -reach - 1 : -1]]) ** 2)
        return np.asarray((sums[2 * reach + 1 :] - sums[: wave.size]) / (2 * reach + 1))

    def _quiet_count(self) -> int:
        """About how many samples, from the first, hold only drift, cross-talk and noise."""
        trace = self._trace
        zero = int(np.clip(-trace.start_s / trace.dt_s, 0, trace.values.size))
        ends = (zero + np.geomspace(0.03, 1, 11) * (trace.values.size - zero)).astype(int)
        both = np.column_stack([self._basis, trace.values]) * ~trace.cut_off[:, None]
        grams = np.cumsum([part.T @ part for part in np.split(both, ends)[:-1]], axis=0)
        pulls = grams[:, :-1, -1:]
        amounts = np.linalg.solve(grams[:, :-1, :-1] + self._noise * np.eye(pulls.shape[1]), pulls)
        left = (grams[:, -1, -1] - (amounts * pulls).sum(axis=(1, 2))) / np.maximum(ends, 1)
        last = int(np.flatnonzero(left <= 3 * max(left.min(), self._noise))[-1])
        # Where a wave follows, the last stretch that passes may hold its foot.
        return int(ends[last if last == ends.size - 1 else max(0, last - 1)])


def _without_edges(trace: ReceiverTrace, wave: FloatArray, leak: FloatArray) -> FloatArray:
    """Bridges the samples at a square drive's edges, where its cross-talk is too sharp to be fitted."""
    if trace.burst is None or trace.burst.shape == "sine":
        return wave
    steep = np.abs(np.gradient(leak)) > max(0.02, 3 * trace.noise)
    steep &= smoothed(np.abs(np.gradient(trace.drive(trace.time_s))), 1) > 0
    steep = np.convolve(steep, np.ones(3), mode="same") > 0
    kept = np.flatnonzero(~steep)
    return np.interp(np.arange(wave.size), kept, wave[kept]) if kept.size > wave.size / 2 else wave
