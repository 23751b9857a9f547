"""Finds the wave packets in the pooled response: is there a wave, of what period, and roughly when?"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from benderlab.analysis.bender.elements import Spectra
from benderlab.analysis.bender.pooling import Pool, PooledResponse
from benderlab.analysis.bender.traces import ReceiverTrace
from benderlab.analysis.types import FloatArray

# In deviations of the noise. Gaussian noise would need only 5, but real noise has spikes.
_DETECTED = 6.5
# A slow drive blurs the response. It is sharpened by these steps until the path holds enough periods,
# as far as the wave stays well above the noise.
_SHARPENING, _ENOUGH_PERIODS, _WELL_ABOVE_NOISE = (10.0, 100.0, 1000.0), 2.0, 25.0
_WEAKEST_PACKET = 0.12
_FEWEST_SAMPLES = 6  # in a wave's period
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
class Detection:
    """The pooled response and the packets in it."""

    pooled: PooledResponse
    packets: tuple[Packet, ...]
    """In order of time; none if no wave stands out."""
    signal_to_noise: float
    sharpened: bool
    """The response was sharpened, so its periods are shorter than those in the records."""
    misfit: float
    """The largest share of a record's wave that the pooled response leaves unexplained."""


def detect_packets(
    traces: Sequence[ReceiverTrace],
    waves: Sequence[FloatArray],
    leaks: Sequence[FloatArray],
    earliest_s: float,
) -> Detection:
    """Pool the records and find the packets. `waves` are the traces without their cross-talk, `leaks`."""
    pool = Pool(traces, waves, leaks)
    possible = (pool.time_s > earliest_s) & (pool.time_s < pool.whole_until_s)
    # What is only a few samples long, and far quicker than every drive, is a spike.
    periods_s = [0.5 / trace.frequency_hz for trace in traces if trace.frequency_hz]
    shortest_s = min([_FEWEST_SAMPLES * (pool.time_s[1] - pool.time_s[0]), *periods_s])

    def detected(sharpening: float) -> tuple[tuple[Packet, ...], Packet | None, float]:
        response, noise, limit = pool.analytic(sharpening)
        packets = _packets(response, pool.time_s, (np.abs(response) > _DETECTED * limit) & possible)
        packets = tuple(packet for packet in packets if packet.period_s > shortest_s)
        return packets, max(packets, key=lambda packet: packet.height, default=None), noise

    chosen, (packets, tallest, noise) = 1.0, detected(1.0)
    for sharpening in _SHARPENING:
        if tallest and tallest.peak_s > _ENOUGH_PERIODS * tallest.period_s:
            break
        sharper = _, crest, level = detected(sharpening)
        if crest and crest.height > _WELL_ABOVE_NOISE * level:
            chosen, (packets, tallest, noise) = sharpening, sharper
    return Detection(
        pooled=pool.response(chosen, noise),
        packets=packets,
        sharpened=chosen > 1,
        signal_to_noise=tallest.height / noise if tallest else 0.0,
        misfit=pool.misfit(tallest.peak_s + tallest.period_s) if tallest else 0.0,
    )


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
