"""A first look at all the records together: is there a wave, of what period, and roughly when?

Every record is the same impulse response driven by a different burst, so dividing out the bursts
leaves one trace in which the wave no longer moves with frequency.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from benderlab.analysis.bender.traces import Trace, band_noise, resampled, sampled_drive
from benderlab.analysis.types import FloatArray

Spectra = NDArray[np.complex128]
P = dict(level=0.02, snr=5.0, dip=0.45, apart=1.25, mid=0.55, soft=0.15)


@dataclass(frozen=True, kw_only=True)
class Packet:
    """A group of lobes that a quiet stretch parts from the others."""

    begin_s: float
    peak_s: float
    height: float
    period_s: float


@dataclass(frozen=True, kw_only=True)
class Survey:
    gains: FloatArray
    """Size of the shared response in each trace."""
    packets: tuple[Packet, ...]
    """In order of time; none if no wave stands out."""
    signal_to_noise: float


def survey(
    traces: Sequence[Trace], waves: Sequence[FloatArray], leaks: Sequence[FloatArray], earliest_s: float
) -> Survey:
    """`waves` are the traces without their cross-talk, `leaks`."""
    end = max(trace.end_s for trace in traces)
    fastest = max(trace.frequency_hz or 60 / end for trace in traces)
    step = max(min(1 / (16 * fastest), end / 500), end / 3000, min(trace.dt_s for trace in traces))
    first = max(int(min(trace.start_s for trace in traces) / step), -int(end / step) // 3)
    first = min(first, 0)
    count = int(end / step) - first
    size = 2 << count.bit_length()
    time = (first + np.arange(count, dtype=float)) * step
    rows = np.array([resampled(t, w, first, count, step) for t, w in zip(traces, waves, strict=True)])
    inside = np.array([(time >= trace.start_s) & (time <= trace.end_s) for trace in traces])
    noise = np.array([band_noise(row[mask]) for row, mask in zip(rows, inside, strict=True)])
    noise = np.hypot(noise, 0.003)
    fade = np.array([np.clip((trace.end_s - time) / (0.04 * trace.end_s), 0, 1) for trace in traces])
    rows *= np.sin(np.pi / 2 * fade) ** 2 / noise[:, None]
    drives = np.fft.rfft([_faded(sampled_drive(trace, 0, size, step)) for trace in traces])
    gains = _gains(rows, drives, inside)
    inverse, _ = _inverse(drives, gains)
    spectrum = (inverse * np.fft.rfft(rows, size)).sum(axis=0)
    response = np.fft.ifft(2 * spectrum, size)[:count]
    envelope = np.abs(response)
    # A Rayleigh envelope of noise stays under 0.67 of its deviation for a fifth of the time.
    floor = max(float(np.sqrt(2 * (np.abs(inverse) ** 2).sum() / size)), np.quantile(envelope, 0.2) / 0.67)
    spill = [resampled(t, x, first, count, step) / n for t, x, n in zip(traces, leaks, noise, strict=True)]
    leak = np.abs(np.fft.ifft(2 * (inverse * np.fft.rfft(spill, size)).sum(axis=0), size)[:count])
    lag = int(max(t.drive_s for t in traces) / step)
    floors = np.hypot(floor, 0.02 * leak.max() * (time < 1.2 * lag * step))
    packets = _packets(response, time, P["snr"] * floors, earliest_s)
    best = max((packet.height for packet in packets), default=0.0)
    return Survey(gains=gains * noise, packets=packets, signal_to_noise=float(best / floor))


def _faded(drive: FloatArray) -> FloatArray:
    """A step is let down slowly, well past the record's end, so that it has no second edge."""
    return np.asarray(drive * np.sin(np.pi / 2 * np.clip(np.linspace(2, 0, drive.size), 0, 1)) ** 2)


def _inverse(drives: Spectra, gains: FloatArray) -> tuple[Spectra, FloatArray]:
    """Wiener filters that turn the records into their shared response, and the band that they pass."""
    scaled = gains[:, None] * drives
    power = (np.abs(scaled) ** 2).sum(axis=0)
    # A step's spectrum has no peak, so the level is set where power per octave is greatest.
    crest = int(np.argmax(power * np.arange(power.size) ** 2))
    level = P["level"] * max(power[crest], 1e-300)
    return np.conj(scaled) / (power + level), power / (power + level)


def _gains(rows: FloatArray, drives: Spectra, inside: NDArray[np.bool_]) -> FloatArray:
    """Amplifier gains may differ, so each record is matched to the prediction from the clearer ones."""
    size = 2 * (drives.shape[1] - 1)
    spectra = np.fft.rfft(rows, size)
    order = np.argsort(-(np.abs(spectra * drives) ** 2).sum(axis=1) / (np.abs(drives) ** 2).sum(axis=1))
    gains = np.zeros(len(rows))
    gains[order[0]] = 1.0
    for k in order[1:]:
        inverse, band = _inverse(drives, gains)
        shared = inside[k] & inside[order[0]]
        predicted = np.fft.irfft((inverse * spectra).sum(axis=0) * drives[k])[: rows.shape[1]][shared]
        seen = np.fft.irfft(spectra[k] * band)[: rows.shape[1]][shared]
        gains[k] = predicted @ seen / max(predicted @ predicted, 1e-300)
    return gains


def _packets(
    response: Spectra, time: FloatArray, threshold: FloatArray, earliest_s: float
) -> tuple[Packet, ...]:
    envelope = np.abs(response)
    step = time[1] - time[0]
    rising = np.r_[False, envelope[1:] > envelope[:-1]]
    crests = np.flatnonzero(rising & ~np.r_[rising[1:], False] & (envelope > threshold) & (time > earliest_s))
    crests = np.array(
        [
            i
            for i in crests
            if time[i] > 0.7 * _period(response, i) * step
            and envelope[(time > 0.2 * time[i]) & (time <= time[i])].min() < 0.5 * envelope[i]
        ],
        dtype=int,
    )
    if not crests.size:
        return ()
    crests = crests[envelope[crests] > 0.12 * envelope[crests].max()]
    groups = [[int(np.searchsorted(time, 0.0)), int(crests[0])]]
    for crest in crests[1:]:
        top = groups[-1][1]
        dip = top + int(np.argmin(envelope[top:crest]))
        parted = envelope[dip] < P["dip"] * min(envelope[top], envelope[crest])
        if time[crest] > (P["apart"] if parted else 1.7) * time[top]:
            groups.append([dip, int(crest)])
        elif envelope[crest] > 1.3 * envelope[top]:
            groups[-1][1] = int(crest)
    return tuple(
        Packet(
            begin_s=float(time[begin]),
            peak_s=float(time[top]),
            height=float(envelope[top]),
            period_s=_period(response, top) * step,
        )
        for begin, top in groups
    )


def _period(response: Spectra, crest: int) -> float:
    """In samples, from the turn of phase over the lobes around a crest."""
    period = 16.0
    for _ in range(3):
        part = response[max(0, crest - int(period)) : crest + int(period / 2) + 2]
        turn = float(np.angle(np.vdot(part[:-1], part[1:])))
        period = min(2 * np.pi / max(turn, 1e-6), float(response.size))
    return period
