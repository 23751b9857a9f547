"""Finds the wave packets in all the records together: is there a wave, of what period, and roughly when?

Every record is the same impulse response driven by a different burst, so dividing out the bursts
leaves one trace in which the wave no longer moves with frequency.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from benderlab.analysis.bender.elements import Spectra
from benderlab.analysis.bender.traces import ReceiverTrace, band_noise, resampled, sampled_drive
from benderlab.analysis.types import FloatArray

# In deviations of the noise. Gaussian noise would need only 5, but real noise has spikes.
_DETECTED = 6.5
_WATER_LEVEL = 0.02
# The share of the cross-talk that its removal may leave behind.
_LEAK_LEFT, _CLIPPED_LEAK_LEFT = 0.02, 0.1
_WEAKEST_PACKET = 0.12
# Crests belong to different packets if the envelope dips this far between them and they lie this far
# apart in time.
_DIP, _APART = 0.45, 1.25
_SHALLOW_DIP, _FAR_APART = 0.75, 1.7


@dataclass(frozen=True, kw_only=True)
class Packet:
    """A group of lobes that a quiet stretch parts from the others."""

    begin_s: float
    peak_s: float
    height: float
    period_s: float


@dataclass(frozen=True, kw_only=True)
class PooledResponse:
    """The records' shared impulse response, before the bursts are divided out."""

    time_s: FloatArray
    matched: Spectra
    """The records' spectra, each times that of its burst reversed, summed."""
    power: FloatArray
    """Of all the bursts together. Their best frequency has a power of one."""
    noise: float
    leak: FloatArray
    """What the cross-talk's removal may have left, at each time."""


@dataclass(frozen=True, kw_only=True)
class Detection:
    pooled: PooledResponse
    gains: FloatArray
    """Size of the shared response in each trace."""
    packets: tuple[Packet, ...]
    """In order of time; none if no wave stands out."""
    signal_to_noise: float


def detect_packets(
    traces: Sequence[ReceiverTrace],
    waves: Sequence[FloatArray],
    leaks: Sequence[FloatArray],
    earliest_s: float,
) -> Detection:
    """`waves` are the traces without their cross-talk, which is `leaks`."""
    first, count, step = _grid(traces)
    size = 2 << count.bit_length()
    time = (first + np.arange(count, dtype=float)) * step
    inside = np.array([(time >= trace.start_s) & (time <= trace.end_s) for trace in traces])
    rows, spill = (
        np.array([resampled(t, x, first, count, step) for t, x in zip(traces, part, strict=True)])
        for part in (waves, leaks)
    )
    noise = np.hypot([band_noise(row[mask]) for row, mask in zip(rows, inside, strict=True)], 0.003)
    fade = np.array([np.clip((trace.end_s - time) / (0.04 * trace.end_s), 0, 1) for trace in traces])
    weight = np.sin(np.pi / 2 * fade) ** 2 / noise[:, None]
    drives = np.fft.rfft([_let_down(sampled_drive(trace, 0, size, step)) for trace in traces])
    gains = _gains(rows * weight, drives, inside)
    filters, power = _matched(drives, gains)
    matched, spilt = ((filters * np.fft.rfft(part * weight, size)).sum(axis=0) for part in (rows, spill))
    response, leak = (np.fft.ifft(2 * x / (power + _WATER_LEVEL), size)[:count] for x in (matched, spilt))
    inverse = filters / (power + _WATER_LEVEL)
    floor = _noise_floor(np.abs(response), time, float(np.sqrt(2 * (np.abs(inverse) ** 2).sum() / size)))
    slowest = min(trace.frequency_hz or 20 / trace.end_s for trace in traces)
    share = _CLIPPED_LEAK_LEFT if any(trace.cut_off.any() for trace in traces) else _LEAK_LEFT
    leak_left = share * np.abs(leak).max() / (1 + (time * slowest) ** 4)
    visible = (np.abs(response) > _DETECTED * np.hypot(floor, leak_left)) & (time > earliest_s)
    packets = _packets(response, time, visible)
    best = max((packet.height for packet in packets), default=0.0)
    pooled = PooledResponse(time_s=time, matched=matched, power=power, noise=floor, leak=leak_left)
    return Detection(pooled=pooled, gains=gains * noise, packets=packets, signal_to_noise=best / floor)


def _grid(traces: Sequence[ReceiverTrace]) -> tuple[int, int, float]:
    """First cell, number of cells and their width."""
    end = max(trace.end_s for trace in traces)
    fastest = max(trace.frequency_hz or 60 / end for trace in traces)
    step = max(min(1 / (16 * fastest), end / 500), end / 3000, min(trace.dt_s for trace in traces))
    start = np.clip(min(trace.start_s for trace in traces), -end / 3, 0)
    return int(start / step), int(end / step) - int(start / step), step


def _noise_floor(envelope: FloatArray, time: FloatArray, white: float) -> float:
    """Filtered noise exceeds what its white part predicts, so the quiet parts of the envelope count too."""
    # The envelope of noise stays under 0.67 of its deviation for a fifth of the time.
    quiet = float(np.quantile(envelope, 0.2)) / 0.67
    opening = envelope[time <= max(0.3 * time[np.argmax(envelope)], time[8])]
    # Where the specimen rings to the record's end, only the opening is truly quiet.
    return max(white, float(np.clip(np.sqrt(np.mean(opening**2) / 2), quiet / 2, quiet)), 1e-300)


def _let_down(drive: FloatArray) -> FloatArray:
    """A step is let down slowly, well past the record's end, so that it has no second edge."""
    return np.asarray(drive * np.sin(np.pi / 2 * np.clip(np.linspace(2, 0, drive.size), 0, 1)) ** 2)


def _matched(drives: Spectra, gains: FloatArray) -> tuple[Spectra, FloatArray]:
    """Each record's matched filter and the power of all the drives, scaled as in `PooledResponse`."""
    scaled = gains[:, None] * drives
    power = (np.abs(scaled) ** 2).sum(axis=0)
    # A step's spectrum has no peak, so the best frequency is where power per octave is greatest.
    best = max(power[np.argmax(power * np.arange(power.size) ** 2)], 1e-300)
    return np.asarray(np.conj(scaled) / best, dtype=np.complex128), power / best


def _gains(rows: FloatArray, drives: Spectra, inside: NDArray[np.bool_]) -> FloatArray:
    """Amplifier gains may differ, so each record is matched to the prediction from the clearer ones."""
    size = 2 * (drives.shape[1] - 1)
    spectra = np.fft.rfft(rows, size)
    order = np.argsort(-(np.abs(spectra * drives) ** 2).sum(axis=1) / (np.abs(drives) ** 2).sum(axis=1))
    gains = np.zeros(len(rows))
    gains[order[0]] = 1.0
    for k in order[1:]:
        filters, power = _matched(drives, gains)
        inverse, band = filters / (power + _WATER_LEVEL), power / (power + _WATER_LEVEL)
        shared = inside[k] & inside[order[0]]
        predicted = np.fft.irfft((inverse * spectra).sum(axis=0) * drives[k])[: rows.shape[1]][shared]
        seen = np.fft.irfft(spectra[k] * band)[: rows.shape[1]][shared]
        gains[k] = predicted @ seen / max(predicted @ predicted, 1e-300)
    return gains


def _packets(response: Spectra, time: FloatArray, visible: NDArray[np.bool_]) -> tuple[Packet, ...]:
    envelope = np.abs(response)
    rising = np.r_[False, envelope[1:] > envelope[:-1]]
    summits = np.flatnonzero(rising & ~np.r_[rising[1:], False] & visible).tolist()
    crests = [index for index in summits if _has_travelled(response, time, index)]
    if not crests:
        return ()
    weakest = _WEAKEST_PACKET * envelope[crests].max()
    crests = [index for index in crests if envelope[index] > weakest]
    groups = [[int(np.searchsorted(time, 0.0)), crests[0]]]
    for crest in crests[1:]:
        top = groups[-1][1]
        dip = top + int(np.argmin(envelope[top:crest]))
        parted = envelope[dip] < _DIP * min(envelope[top], envelope[crest])
        rises_again = envelope[dip] < _SHALLOW_DIP * envelope[crest]
        if rises_again and time[crest] > (_APART if parted else _FAR_APART) * time[top]:
            groups.append([dip, crest])
        elif envelope[crest] > 1.3 * envelope[top]:
            groups[-1][1] = crest
    return tuple(
        Packet(
            begin_s=float(time[begin]),
            peak_s=float(time[top]),
            height=float(envelope[top]),
            period_s=_period(response, top) * float(time[1] - time[0]),
        )
        for begin, top in groups
    )


def _has_travelled(response: Spectra, time: FloatArray, crest: int) -> bool:
    """A wave comes after a quiet stretch. What is there from the burst's start is electrical."""
    before = np.abs(response[(time > 0.2 * time[crest]) & (time <= time[crest])])
    if before.size < 8 or before.min() > 0.5 * before[-1]:
        return False
    return bool(time[crest] > 0.7 * _period(response, crest) * (time[1] - time[0]))


def _period(response: Spectra, crest: int) -> float:
    """In samples, from the turn of phase over the lobes around a crest."""
    period = 16.0
    for _ in range(3):
        part = response[max(0, crest - int(period)) : crest + int(period / 2) + 2]
        turn = float(np.angle(np.vdot(part[:-1], part[1:])))
        period = min(2 * np.pi / max(turn, 1e-6), float(response.size))
    return period
