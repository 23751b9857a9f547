"""Pools the records of one specimen state into one impulse response.

Every record is the same impulse response driven by a different burst, so dividing out the bursts leaves one
trace in which the wave no longer moves with frequency. The division uses the Laplace transform: unlike the
Fourier transform, it has no gaps for steps and long bursts, and they may outlast the record.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benderlab.analysis.bender.elements import Spectra
from benderlab.analysis.bender.traces import ReceiverTrace, band_noise, resampled, sampled_drive, smoothed
from benderlab.analysis.types import FloatArray

# Water levels, as shares of the drives' best power. A low one sharpens, and a high one quietens.
SHARP, CALM = 0.002, 0.02
# The share of the cross-talk that its removal may leave behind.
_LEAK_LEFT, _CLIPPED_LEAK_LEFT = 0.02, 0.1
_LEAST_NOISE = 0.001  # of a record's height
# Each record fades out over a third of its drive's period, within these shares of its length.
_FADED = (0.04, 0.25)
# Far below the drives' frequencies the division brings out only hum, so a high-pass filter follows it.
_DRIVE_OVER_HIGHPASS = 12


@dataclass(frozen=True, kw_only=True)
class PooledResponse:
    """The records' shared impulse response, within the band that the drives reach."""

    time_s: FloatArray
    sharp: FloatArray
    calm: FloatArray
    """With less noise than `sharp`. Neither is delayed, but both may ripple before the onset."""
    causal: FloatArray
    causal_sharp: FloatArray
    """The same two, delayed so that nothing shows before its cause."""
    power: FloatArray
    """Of all the drives together, from zero to half the sample rate."""
    noise: float
    """In `calm`."""
    leak: FloatArray
    """What the cross-talk's removal may have left, at each time."""


class Pool:
    """The records on one time grid, each in units of its own noise."""

    def __init__(
        self, traces: Sequence[ReceiverTrace], waves: Sequence[FloatArray], leaks: Sequence[FloatArray]
    ) -> None:
        first, count, step = _grid(traces)
        self._size = 2 << count.bit_length()
        self.time_s = time = (first + np.arange(count, dtype=float)) * step
        self._inside = np.array([(time >= trace.start_s) & (time <= trace.end_s) for trace in traces])
        rows, spill = (
            np.array([resampled(t, x, first, count, step) for t, x in zip(traces, part, strict=True)])
            for part in (waves, leaks)
        )
        noise = [band_noise(row[mask]) for row, mask in zip(rows, self._inside, strict=True)]
        faded = np.array([_faded_s(trace) for trace in traces])[:, None]
        ends = np.array([trace.end_s for trace in traces])[:, None]
        self.whole_until_s = float((ends - faded).max())
        fade = np.clip((ends - time) / faded, 0, 1)
        weight = np.sin(np.pi / 2 * fade) ** 2 / np.hypot(noise, _LEAST_NOISE)[:, None]
        self._rows = rows * weight
        rate = _decay_rate(traces, count * step) * step
        self._decay = np.exp(-rate * np.arange(self._size))
        s = rate + 2j * np.pi * np.fft.rfftfreq(self._size)
        corner = 2 * np.pi * step * min(t.frequency_hz or 0.0 for t in traces) / _DRIVE_OVER_HIGHPASS
        self._highpass = s / (s + corner)
        self._spectra = self._transform(self._rows)
        self._drives = self._transform(np.array([sampled_drive(t, 0, self._size, step) for t in traces]))
        sines = all(trace.burst and trace.burst.shape == "sine" for trace in traces)
        self._band, self._lowpass = slice(None), np.ones(self._size // 2 + 1)
        if not sines:
            # A square drive's power has no peak and no end, so the received wave sets the band.
            middle = _middle_frequency(self._rows, self._size)
            self._band = slice(int(0.7 * middle), 2 * middle + 8)
            self._lowpass /= 1 + (np.arange(self._lowpass.size) / (2 * middle + 8)) ** 4
        self._gains = self._matching_gains()
        self._filters, self._power = self._matched(self._gains)
        self._sum = (self._filters * self._spectra).sum(axis=0)
        self._spilt = (self._filters * self._transform(spill * weight)).sum(axis=0)
        slowest = min(max(t.frequency_hz or 20 / t.end_s, 3 / t.end_s) for t in traces)
        share = _CLIPPED_LEAK_LEFT if any(trace.cut_off.any() for trace in traces) else _LEAK_LEFT
        self._leak_shape = share / (1 + (time * slowest) ** 4)

    def analytic(self, sharpening: float) -> tuple[Spectra, float, FloatArray]:
        """The calm response as an analytic signal, its noise, and the noise with cross-talk at each time."""
        inverse = np.asarray(self._highpass / (self._power + CALM / sharpening), dtype=np.complex128)
        real = self._restore(self._sum * inverse)
        response = np.fft.ifft(2 * np.fft.rfft(real, self._size), self._size)[: real.size]
        # The division rings after a long drive, so its noise grows along the record.
        kernels = np.fft.irfft(self._filters * inverse)
        ahead = float(((kernels[:, : -real.size : -1] * self._decay[1 : real.size]) ** 2).sum())
        white = np.sqrt(
            ahead + np.cumsum((kernels[:, : real.size] ** 2).sum(axis=0) / self._decay[: real.size] ** 2)
        )
        white = np.maximum(white, 1e-100)
        causal = self._restore(self._sum * inverse * minimum_phase(self._power, CALM / sharpening))
        noise = white * _noise_factor(causal / white, self.time_s)
        at_wave = float(noise[np.argmax(np.abs(real) / noise)])
        return response, at_wave, np.hypot(noise, self._leak(inverse))

    def response(self, sharpening: float, noise: float) -> PooledResponse:
        """The pooled response, with the water levels lowered by the factor `sharpening`."""
        levels = np.array([[SHARP], [CALM]]) / sharpening
        inverses = self._highpass / (self._power + levels)
        sharp, calm = self._restore(self._sum * inverses)
        causal_sharp, causal = self._restore(self._sum * inverses * minimum_phase(self._power, levels))
        return PooledResponse(
            time_s=self.time_s,
            sharp=sharp,
            calm=calm,
            causal=causal,
            causal_sharp=causal_sharp,
            power=self._power * sharpening,
            noise=noise,
            leak=self._leak(inverses[1]),
        )

    def misfit(self, until_s: float) -> float:
        """The largest share of a record's energy up to that time that the pooled response does not give."""
        divisor = self._power + SHARP
        seen = self._restore(self._spectra * self._power / divisor)
        predicted = self._restore(self._drives * self._sum / divisor)
        shares = [0.0]
        for row, model, inside in zip(seen, predicted, self._inside, strict=True):
            late = inside & (self.time_s > until_s / 2) & (self.time_s < until_s)
            early = inside & (self.time_s <= until_s / 2)
            if late.any() and early.any():
                energy = float(row[late] @ row[late])
                explained = (row[late] @ model[late]) ** 2 / max(model[late] @ model[late], 1e-300)
                noise = late.sum() * max(1.0, float(np.mean(row[early] ** 2)))
                shares.append((energy - explained - 2 * noise) / max(energy, 1e-300))
        return float(max(shares))

    def _leak(self, inverse: Spectra) -> FloatArray:
        return np.asarray(self._leak_shape * np.abs(self._restore(self._spilt * inverse)).max())

    def _transform(self, rows: FloatArray) -> Spectra:
        return np.fft.rfft(rows * self._decay[: rows.shape[-1]], self._size)

    def _restore(self, spectra: Spectra) -> FloatArray:
        count = self.time_s.size
        return np.asarray(np.fft.irfft(spectra)[..., :count] / self._decay[:count])

    def _matched(self, gains: FloatArray) -> tuple[Spectra, FloatArray]:
        """Each record's matched filter, and the power of all the drives, which is one at best."""
        scaled = gains[:, None] * self._drives
        power = (np.abs(scaled) ** 2).sum(axis=0) * self._lowpass
        best = max(power[self._band].max(), 1e-300)
        return np.asarray(np.conj(scaled) * self._lowpass / best, dtype=np.complex128), power / best

    def _matching_gains(self) -> FloatArray:
        """Amplifier gains may differ, so each record is matched to the prediction from the clearer ones."""
        order = np.argsort(-(self._rows**2).sum(axis=1))
        gains = np.zeros(len(order))
        gains[order[0]] = 1.0
        for k in order[1:]:
            filters, power = self._matched(gains)
            response = (filters * self._spectra).sum(axis=0)
            both = np.array([response * self._drives[k], self._spectra[k] * power]) / (power + CALM)
            predicted, seen = self._restore(both)[:, self._inside[k] & self._inside[order[0]]]
            gains[k] = predicted @ seen / max(predicted @ predicted, 1e-300)
        return gains


def minimum_phase(power: FloatArray, level: float | FloatArray) -> Spectra:
    """The least delay, at each frequency, that makes causal the band which a water level passes."""
    cepstrum = np.fft.irfft(np.log((power + 1e-9) / (power + level)))
    cepstrum[..., power.size - 1 :] = 0
    return np.asarray(np.exp(2j * np.fft.rfft(cepstrum).imag))


def _grid(traces: Sequence[ReceiverTrace]) -> tuple[int, int, float]:
    """First cell, number of cells and their width."""
    end = max(trace.end_s for trace in traces)
    fastest = max(
        trace.frequency_hz or 0.0 if trace.burst and trace.burst.shape == "sine" else 60 / end
        for trace in traces
    )
    step = max(min(1 / (16 * fastest), end / 500), end / 3000, min(trace.dt_s for trace in traces))
    start = np.clip(min(trace.start_s for trace in traces), -end / 3, 0)
    return int(start / step), int(end / step) - int(start / step), step


def _faded_s(trace: ReceiverTrace) -> float:
    slow = trace.burst and trace.burst.shape == "sine" and trace.frequency_hz
    return float(np.clip(1 / (3 * slow * trace.end_s) if slow else 0, *_FADED)) * trace.end_s


def _decay_rate(traces: Sequence[ReceiverTrace], span_s: float) -> float:
    """The real part of the Laplace variable. It must fill the gaps in a long drive's spectrum."""
    longest_s = max(trace.drive_s or span_s for trace in traces)
    single = all(trace.burst and trace.burst.shape == "sine" and trace.burst.cycles <= 1 for trace in traces)
    if single and longest_s < span_s / 3:
        return 1 / span_s
    # Several drives fill each other's gaps, and a high rate would swell the ways in which they disagree.
    return float(np.clip(span_s / longest_s, 3, 6 if len(traces) == 1 else 3)) / span_s


def _middle_frequency(rows: FloatArray, size: int) -> int:
    """The index of the frequency that halves the power of the records' slopes, noise apart."""
    slopes = (np.abs(np.fft.rfft(np.diff(rows), size)) ** 2).sum(axis=0)
    index = np.arange(slopes.size)
    noise = rows.size * (2 * np.sin(np.pi * index / size)) ** 2
    above = np.cumsum(np.maximum(smoothed(slopes, 4) - 4 * noise, 0))
    return int(np.searchsorted(above, above[-1] / 2))


def _noise_factor(response: FloatArray, time: FloatArray) -> float:
    """By how much the quiet parts of a response exceed its white noise, as filtered noise does."""
    height = np.abs(response)
    # Noise stays under a quarter of its deviation for a fifth of the time.
    quiet = float(np.quantile(height, 0.2)) / 0.253
    opening = height[time <= max(0.3 * time[np.argmax(height)], time[8])]
    # Where the specimen rings to the record's end, only the opening is truly quiet.
    return max(1.0, float(np.clip(np.sqrt(np.mean(opening**2)), quiet / 3, quiet)))
