"""Chooses the filter's gain and the scope's range, and repeats a record that they did not suit."""

from dataclasses import dataclass, field, replace

import numpy as np

from benderlab.daq.common.errors import RigError
from benderlab.daq.procedures.bender.auto_stacks import shot_signal_to_noise
from benderlab.daq.procedures.bender.recorder import Recorder, Shot, shows_drive
from benderlab.db.captures import Capture
from benderlab.drivers import ChannelSetup, FilterSettings, ScopeSetup
from benderlab.drivers.roles import filter_specs, scope_specs

_HEADROOM = 1.125  # below the filter's swing, because its low-pass stage rounds off the signs of clipping
_RAIL_MARGIN, _EMPTIEST = 0.07, 0.22  # of the range
_SPIKE_FREE = 0.99
_USUAL_V_PER_VPP = 3e-4
_ATTEMPTS = 6
_PROBING_STACKS = 16
_GENTLE_VPP, _GENTLE_HZ = 0.2, 1500.0
_HUM_CYCLE_S = 0.025


@dataclass
class Levels:
    """What the receiver has been seen to give, before any gain."""

    background_v: float = 0.0
    """Peak of the noise and hum in one shot. An average hides it, but it still has to fit the range."""
    peaks_v_per_vpp: dict[float, float] = field(default_factory=dict)
    """By drive frequency."""
    most_vpp: float = np.inf
    """The drive above which an amplifier of fixed gain saturates."""
    signal_to_noise: dict[float, float] = field(default_factory=dict)
    """In one shot, by drive frequency."""

    def expected_signal_to_noise(self, frequency_hz: float) -> float:
        nearest_hz = _nearest_hz(self.signal_to_noise, frequency_hz)
        return 0.0 if nearest_hz is None else self.signal_to_noise[nearest_hz]

    def expected_v(self, shot: Shot) -> float:
        peaks = self.peaks_v_per_vpp
        nearest_hz = _nearest_hz(peaks, shot.frequency_hz)
        if nearest_hz is None:
            return self.background_v + _USUAL_V_PER_VPP * shot.amplitude_vpp
        margin = 1.0 if nearest_hz == shot.frequency_hz else 1.2
        return self.background_v + margin * peaks[nearest_hz] * shot.amplitude_vpp


class Ranger:
    def __init__(self, recorder: Recorder, levels: Levels | None = None) -> None:
        self.recorder = recorder
        self.levels = levels or Levels()
        self._rig = recorder.rig
        self._heard_through: FilterSettings | None = None
        self._fullest = scope_specs(self._rig.scope).over_range - _RAIL_MARGIN
        self._most_v = filter_specs(self._rig.filter).swing_v / _HEADROOM

    async def listen(
        self, filter_settings: FilterSettings, *, reads_drive: bool = True, verifies_scope: bool = True
    ) -> Capture:
        """One faint burst, harmless even to the coils. It shows the drive's cable, and the background."""
        limits, manual = self._rig.config.limits, self.recorder.manual
        shot = Shot(
            frequency_hz=_GENTLE_HZ,
            amplitude_vpp=min(_GENTLE_VPP, limits.coil_vpp, limits.bender_vpp),
            duration_s=min(_HUM_CYCLE_S, manual.longest_record_s) if manual else _HUM_CYCLE_S,
            filter=filter_settings,
            spacing_s=_HUM_CYCLE_S,
            free_running=False,
            reads_drive=reads_drive,
            verifies_scope=verifies_scope,
            label="Checking the cables" if reads_drive else "Measuring the noise",
        )
        expected_v = self.levels.background_v or 5e-3
        capture, self.levels.background_v = await self._fitted(shot, expected_v, background_v=0.0)
        self._heard_through = filter_settings
        await self.keep_as_ranging(capture)
        return capture

    async def listen_again(self, band: FilterSettings, amplitude_vpp: float) -> None:
        """Measure the background in another band, unless the one that is known will do.

        That of a wider band does if the wave is larger still: the range is then at most a step too coarse.
        """
        wide, levels = self._heard_through, self.levels
        wave_v = amplitude_vpp * max(levels.peaks_v_per_vpp.values(), default=0.0)
        if wide is None or not _covers(wide, band) or levels.background_v > wave_v:
            await self.listen(band, reads_drive=False, verifies_scope=False)

    async def record(self, shot: Shot, then: Shot | None = None) -> Capture:
        """The first record that is well ranged, not yet kept. Those before it are kept as `ranging`."""
        levels = self.levels
        if shot.stacking != "scope" and shot.frequency_hz not in levels.peaks_v_per_vpp:
            # These stacks are too slow to repeat.
            await self.keep_as_ranging(
                await self.record(replace(shot, stacking="scope", stacks=_PROBING_STACKS))
            )
        shot = replace(shot, amplitude_vpp=min(shot.amplitude_vpp, levels.most_vpp))
        capture, peak_v = await self._fitted(shot, levels.expected_v(shot), levels.background_v, then)
        levels.peaks_v_per_vpp[shot.frequency_hz] = peak_v / capture.settings["generator"]["amplitude_vpp"]
        levels.signal_to_noise[shot.frequency_hz] = shot_signal_to_noise(capture)
        return capture

    async def keep_as_ranging(self, capture: Capture) -> None:
        await self.recorder.keep(replace(capture, purpose="ranging"))

    async def _fitted(
        self, shot: Shot, expected_v: float, background_v: float, then: Shot | None = None
    ) -> tuple[Capture, float]:
        """A capture, and its peak before the gain."""
        has_clipped = False
        shot = await self._ranged(shot, expected_v)
        for attempts_left in reversed(range(_ATTEMPTS)):
            capture = await self.recorder.record(shot, then)
            await self._check_transmitter(capture)
            receiver, gain = capture.traces["receiver"], _gain(capture.settings["filter"]["gain_db"])
            # One shot has spikes, which an average does not: they may clip, but must not set the range.
            is_single = shot.stacks == 1
            size_v = np.abs(receiver.volts)
            peak_v = float(np.quantile(size_v, _SPIKE_FREE) if is_single else size_v.max()) / gain
            at_rail = bool(receiver.clipped) and (
                not is_single or peak_v * gain > self._fullest * shot.range_v
            )
            needed_v = (peak_v + (0.0 if is_single else background_v)) * gain
            saturated = gain > 1 and needed_v > self._most_v
            clipped = at_rail or saturated
            if clipped or needed_v > self._fullest * shot.range_v:
                has_clipped = True
                better = await self._ranged(shot, (3.0 if at_rail else 1.1) * needed_v / gain)
                if (
                    saturated and better.filter == shot.filter and not self._can_lower_gain(shot)
                ) or better == shot:
                    better = self._with_less_drive(shot, background_v * gain)
            elif needed_v < _EMPTIEST * shot.range_v and not (has_clipped and attempts_left < 2):
                better = await self._ranged(shot, 1.3 * max(needed_v, 0.02 * shot.range_v) / gain)
            else:
                better = shot
            if better == shot or not attempts_left:
                break
            await self.keep_as_ranging(capture)
            shot = better
        traces = capture.traces | {"receiver": replace(receiver, clipped=clipped)}
        return replace(capture, traces=traces), peak_v

    async def _ranged(self, shot: Shot, expected_v: float) -> Shot:
        rig = self._rig
        if rig.filter.adjustable:
            gain_db = filter_specs(rig.filter).gain_db_for(expected_v, self._most_v)
            shot = replace(shot, filter=replace(shot.filter, gain_db=gain_db))
        else:
            gain_db = (await rig.filter.configure("receiver", shot.filter)).gain_db
        probe = rig.config.channels.probes.get("receiver", 1.0)
        range_v = min(expected_v * _gain(gain_db), self._most_v if gain_db > 0 else np.inf)
        wanted = ScopeSetup(channels={1: ChannelSetup(range_v=range_v, probe=probe)}, duration_s=1.0)
        return replace(shot, range_v=rig.scope.nearest(wanted).channels[1].range_v)

    def _can_lower_gain(self, shot: Shot) -> bool:
        return self._rig.filter.adjustable and shot.filter.gain_db > min(
            filter_specs(self._rig.filter).gains_db
        )

    def _with_less_drive(self, shot: Shot, background_v: float) -> Shot:
        """The last resort, and of no use if the background alone saturates the amplifier."""
        if self.recorder.manual or shot.amplitude_vpp <= _GENTLE_VPP or background_v > 0.8 * self._most_v:
            return shot
        self.levels.most_vpp = shot.amplitude_vpp / 2.5
        return replace(shot, amplitude_vpp=self.levels.most_vpp)

    async def _check_transmitter(self, capture: Capture) -> None:
        transmitter, drive_vpp = (
            capture.traces.get("transmitter"),
            capture.settings["generator"]["amplitude_vpp"],
        )
        if transmitter is not None and not shows_drive(transmitter, drive_vpp):
            seen_vpp = float(np.ptp(transmitter.volts))
            await self.keep_as_ranging(capture)
            raise TransmitterError(
                f"The drive is {drive_vpp:.3g} Vpp, but the scope's "
                f"CH{self._rig.pair_config.channels.transmitter} "
                f"shows {'over ' * bool(transmitter.clipped)}{seen_vpp:.2g} Vpp. "
                "Connect the generator to the "
                "bender transmitter and to that input; declare a probe in channels.probes."
            )


class TransmitterError(RigError):
    """The scope does not show the burst that the generator was told to send."""


def _nearest_hz(known: dict[float, float], frequency_hz: float) -> float | None:
    return min(known, key=lambda hz: abs(np.log(hz / frequency_hz)), default=None)


def _covers(wide: FilterSettings, band: FilterSettings) -> bool:
    passes_lows = (wide.highpass_hz or 0.0) <= (band.highpass_hz or 0.0)
    return passes_lows and (wide.lowpass_hz or np.inf) >= (band.lowpass_hz or np.inf)


def _gain(gain_db: float) -> float:
    return float(10 ** (gain_db / 20))
