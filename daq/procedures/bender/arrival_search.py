"""Finds roughly when the wave arrives, with a poor guess or none."""

from dataclasses import dataclass, replace

from benderlab.daq.config.bender import BenderSettings
from benderlab.daq.procedures.bender.coarse_pick import CoarsePick, coarse_pick
from benderlab.daq.procedures.bender.plan import LOWEST_HZ, filter_for, frequency_limit_hz, tidy
from benderlab.daq.procedures.bender.ranging import Ranger
from benderlab.daq.procedures.bender.recorder import Shot
from benderlab.db.captures import Capture

SLOWEST_M_S, FASTEST_M_S = 30.0, 1500.0

_RUNG = 3.0
_RECORD_PERIODS = 14.0
_QUICK_STACKS, _PATIENT_STACKS = 16, 128
_QUICK_SPACING_S = 0.08  # Long, because the ring-down is not known yet.
_LONGEST_RING_DOWN_S = 0.5


@dataclass(frozen=True, kw_only=True)
class Sighting:
    travel_time_s: float
    ring_down_s: float
    useful_hz: float
    capture: Capture
    least_record_s: float = 0.0
    """Set where the travel time is only inferred, so that a later wave would still be recorded."""


@dataclass(frozen=True, kw_only=True)
class ArrivalSearch:
    """Climbs in frequency until the wave stands clear of the drive.

    It starts low, because a soft soil passes no shear wave at a high frequency, and the fast
    wave in its pore water would be found instead.
    """

    ranger: Ranger
    settings: BenderSettings
    length_m: float
    amplitude_vpp: float
    free_running: bool = True
    fastest_first: bool = False
    """For the P wave: start at the highest frequency, or a slower wave behind it would be found."""
    thorough: bool = True
    """False saves time: only the first shot shows the drive, and only long stacks read the scope back."""

    async def find_wave(self, guess_m_s: float | None = None) -> Sighting | None:
        highest_hz = await frequency_limit_hz(self.ranger.recorder.rig, self.settings)
        lowest_hz = min(max(6 * SLOWEST_M_S / self.length_m, LOWEST_HZ), highest_hz)
        ladder_hz = self._ladder(lowest_hz, highest_hz)
        if manual := self.ranger.recorder.manual:
            lowest_hz, ladder_hz, guess_m_s = manual.frequency_hz, [manual.frequency_hz], None
        band = filter_for(self.settings, lowest_hz, ladder_hz[-1])
        await self.ranger.listen(band, verifies_scope=self.thorough)
        if guess_m_s is not None:
            guessed_hz = min(max(2.2 * guess_m_s / self.length_m, LOWEST_HZ), highest_hz)
            capture, seen = await self._look(guessed_hz, _QUICK_STACKS)
            # A guess is trusted only as far as the wave bears it out.
            if seen.arrival_s and 0.6 < seen.arrival_s * guess_m_s / self.length_m < 3:
                return _sighting(capture, seen, seen.arrival_s)
        return await self._climb(ladder_hz, _QUICK_STACKS) or (
            await self._climb(ladder_hz, _PATIENT_STACKS) if self.free_running else None
        )

    def _ladder(self, lowest_hz: float, highest_hz: float) -> list[float]:
        ladder_hz = [lowest_hz]
        while ladder_hz[-1] < min(highest_hz, 2.5 * FASTEST_M_S / self.length_m):
            ladder_hz.append(min(ladder_hz[-1] * _RUNG, highest_hz))
        return ladder_hz

    async def _climb(self, ladder_hz: list[float], stacks: int) -> Sighting | None:
        overlapping: list[Sighting] = []
        for frequency_hz in reversed(ladder_hz) if self.fastest_first else ladder_hz:
            # A lower frequency rings for longer, so its ring-down is enough for this one.
            is_known = overlapping and not (self.thorough or self.fastest_first)
            ring_down_s = max(each.ring_down_s for each in overlapping) if is_known else _QUICK_SPACING_S
            capture, seen = await self._look(frequency_hz, stacks, min(ring_down_s, _QUICK_SPACING_S))
            if seen.arrival_s:
                return _sighting(capture, seen, seen.arrival_s)
            if seen.has_wave:
                overlapping.append(
                    _sighting(capture, seen, capture.settings["generator"]["cycles"] / frequency_hz)
                )
        # A wave too fast to stand clear shows on every rung. On one alone, it is the cross-talk's tail.
        if len(overlapping) < min(2, len(ladder_hz)):
            return None
        overlapping.sort(key=lambda sighting: -sighting.travel_time_s)
        return replace(overlapping[-1], least_record_s=1.3 * overlapping[0].travel_time_s)

    async def _look(
        self, frequency_hz: float, stacks: int, ring_down_s: float = _QUICK_SPACING_S
    ) -> tuple[Capture, CoarsePick]:
        frequency_hz = tidy(frequency_hz)
        spacing_s = self.settings.ring_down_ms / 1e3
        duration_s = _RECORD_PERIODS / frequency_hz
        if manual := self.ranger.recorder.manual:  # Its one record has to serve for any soil.
            duration_s = max(duration_s, min(self.length_m / SLOWEST_M_S, manual.longest_record_s))
        shot = Shot(
            frequency_hz=frequency_hz,
            amplitude_vpp=self.amplitude_vpp,
            duration_s=duration_s,
            filter=filter_for(self.settings, frequency_hz, 2 * frequency_hz),
            spacing_s=max(spacing_s, ring_down_s) if stacks == _QUICK_STACKS else spacing_s,
            stacks=stacks,
            free_running=self.free_running,
            reads_drive=self.thorough,
            verifies_scope=stacks > _QUICK_STACKS or ring_down_s == _QUICK_SPACING_S,
            label=f"Looking for the wave at {frequency_hz / 1e3:g} kHz",
        )
        capture = await self.ranger.record(shot)
        await self.ranger.keep_as_ranging(capture)
        return capture, coarse_pick(capture)


def _sighting(capture: Capture, seen: CoarsePick, travel_time_s: float) -> Sighting:
    ring_down_s = min(seen.ring_down_s, _LONGEST_RING_DOWN_S)
    return Sighting(
        travel_time_s=travel_time_s, ring_down_s=ring_down_s, useful_hz=seen.useful_hz, capture=capture
    )
