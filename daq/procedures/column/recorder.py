"""Fires one counted burst at the coils and commits what the oscilloscope saw. Nothing else drives them."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Protocol

import numpy as np

from benderlab.analysis.column.records import BurstRecord, UnusableRecordError, driven_phasor
from benderlab.analysis.errors import InputError
from benderlab.analysis.filters import FilterModel
from benderlab.daq.common.tasks import finish
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.procedures.column.setup import check_trigger, column_config, sensors_for
from benderlab.daq.rig.connection import Rig
from benderlab.daq.rig.scope_inputs import read_traces, scope_setup
from benderlab.daq.rig.triggers import wiring_for
from benderlab.db.captures import Capture
from benderlab.db.events import Level
from benderlab.db.kinds import KindName
from benderlab.db.measurements import Measurement
from benderlab.drivers.errors import InstrumentError, NoTriggerError, TransientError
from benderlab.drivers.roles import (
    Burst,
    ChannelSetup,
    FilterSettings,
    ScopeSetup,
    filter_specs,
    generator_specs,
)

GAIN_TOLERANCE = 1.5
_SUSPECT_GAIN = 1.2
_MOST_RANGES = 4
_LEAST_FILL = 0.06
_HEADROOM, _MOST_GAIN_DB = 1.8, 20.0  # of the filter
_AMPLITUDE_STEP_VPP = 1e-4  # A generator may round by this much, which is 5 % of a 33500's least output.


@dataclass(frozen=True, kw_only=True)
class CoilBurst:
    """A burst, the window to record, and the largest twist to expect."""

    purpose: str
    frequency_hz: float
    torque_nm: float
    cycles: int
    start_s: float
    duration_s: float
    twist_rad: float


def burst_record(capture: Capture, kind: KindName) -> BurstRecord:
    drive, motion = (capture.traces[signal] for signal in KINDS[kind].signals)
    return BurstRecord(
        frequency_hz=capture.settings["generator"]["frequency_hz"],
        cycles=capture.settings["generator"]["cycles"],
        times_s=motion.times_s,
        drive_v=drive.volts,
        motion_v=motion.volts,
        filter=FilterModel(**capture.settings.get("filter", {})),
        clipped=bool(drive.clipped or motion.clipped),
    )


class Keeper(Protocol):
    """A run, or a check that stores nothing."""

    rig: Rig

    async def add_capture(self, measurement: Measurement | None, capture: Capture) -> Capture: ...

    async def log(self, level: Level, code: str, message: str) -> None: ...


class ColumnRecorder:
    """Keeps to the coil limit, and sets the ranges from what is expected, since every retry is a burst."""

    def __init__(
        self, run: Keeper, kind: KindName, *, twist_limit_rad: float, limit_vpp: float = math.inf
    ) -> None:
        self.run = run
        self.kind = kind
        self.config = column_config(run.rig.config)
        self.sensors = sensors_for(run.rig.config, kind)
        check_trigger(run.rig.config, kind)
        self.twist_limit_rad = twist_limit_rad
        self.declared_gain = self.config.drive_gain(at_resonance=KINDS[kind].at_resonance)
        self.amplifier_gain = self.declared_gain
        """As last seen on the monitor, so that a turned knob cannot overdrive the specimen."""
        self.captures = 0
        self.fixed_gain = 1.0
        """Of a filter that is set by hand, and so cannot be turned down for a large signal."""
        self._measurement: Measurement | None = None
        self._generator, self._scope = run.rig.column_generator, run.rig.column_scope
        self._wiring = wiring_for(run.rig.config, kind)
        least_vpp, most_vpp = self._generator.amplitude_range_vpp
        self._least_vpp = run.rig.floors_vpp.get(self._generator.identity, least_vpp)
        self._certain_vpp = generator_specs(self._generator).certain_vpp
        self.driven_vpp = 0.0
        """What the generator really gave in the last burst."""
        self._most_vpp = min(most_vpp, run.rig.config.limits.coil_vpp, limit_vpp)
        self._background_v = [0.0, 0.0]
        self._lowpass_hz = 0.0
        if self._most_vpp < self._least_vpp:
            raise InputError(
                f"limits.coil_vpp is below the generator's least output, {self._least_vpp:g} Vpp."
            )

    def begin(self, measurement: Measurement | None) -> None:
        """Captures from now on belong to this measurement."""
        self._measurement, self.captures = measurement, 0

    @property
    def torque_range_nm(self) -> tuple[float, float]:
        return self._least_vpp * self._nm_per_vpp, self._most_vpp * self._nm_per_vpp

    @property
    def gain_as_declared(self) -> bool:
        return 1 / GAIN_TOLERANCE < self.amplifier_gain / self.declared_gain < GAIN_TOLERANCE

    @property
    def is_at_floor(self) -> bool:
        """Whether the last burst was the weakest that the generator gives."""
        return self.driven_vpp < 1.05 * self._least_vpp

    def window_s(self, least_s: float) -> float:
        """The shortest record that the scope has for this much time."""
        return self._scope.nearest(ScopeSetup(channels={}, duration_s=least_s)).duration_s

    async def fire(self, shot: CoilBurst) -> BurstRecord:
        """The record may still be clipped or empty when no range helps. The analysis then refuses it."""
        vpp = self._vpp(shot)
        omega2 = (2 * math.pi * shot.frequency_hz) ** 2 if KINDS[self.kind].at_resonance else 1
        monitor_v = vpp * self._nm_per_vpp / self.sensors.torque_nm_per_v
        expected_v = [monitor_v, shot.twist_rad * omega2 * self.sensors.motion_v_per_unit]
        ranges_v = [1.05 * volts + rest for volts, rest in zip(expected_v, self._background_v, strict=True)]
        for attempt in range(1, _MOST_RANGES + 1):
            capture = await self._capture_once_more_if_disturbed(shot, vpp, ranges_v)
            better_v = self._better_ranges(capture, ranges_v) if attempt < _MOST_RANGES else None
            capture = replace(capture, purpose="ranging" if better_v else shot.purpose)
            record = burst_record(await self.run.add_capture(self._measurement, capture), self.kind)
            if better_v is None:
                break
            # Clipping hides how far the specimen went, so near the limit the drive comes down as well.
            if record.clipped and 8 * shot.twist_rad > self.twist_limit_rad:
                vpp = max(vpp / 2, self._least_vpp)
            ranges_v = better_v
        self.driven_vpp = capture.settings["generator"]["amplitude_vpp"]
        if (coil_vpp := self._coil_vpp(record)) is not None:
            if coil_vpp > _SUSPECT_GAIN * self.declared_gain * self.driven_vpp:
                await self._look_for_floor(shot, ranges_v, coil_vpp)
            self.amplifier_gain = coil_vpp / self.driven_vpp
            self._learn_background(record, capture)
        return record

    async def _look_for_floor(self, shot: CoilBurst, ranges_v: list[float], coil_vpp: float) -> None:
        """Too strong a drive is the generator's doing if another amplitude gives just the same."""
        asked_vpp, certain_vpp = self.driven_vpp, self._certain_vpp
        if max(asked_vpp, self._least_vpp) >= certain_vpp:
            return
        other_vpp = asked_vpp / 2 if asked_vpp / 2 >= self._least_vpp else 2 * asked_vpp
        capture = await self._capture_once_more_if_disturbed(shot, other_vpp, ranges_v)
        capture = await self.run.add_capture(self._measurement, replace(capture, purpose="ranging"))
        other_coil_vpp = self._coil_vpp(burst_record(capture, self.kind))
        self._certain_vpp = 0.0  # Once is enough.
        if other_coil_vpp and abs(math.log2(other_coil_vpp / coil_vpp)) < 0.5:
            self.driven_vpp = self._least_vpp = self.run.rig.floors_vpp[self._generator.identity] = (
                certain_vpp
            )

    @property
    def _nm_per_vpp(self) -> float:
        return self.amplifier_gain * self.config.monitor_v_per_coil_v * self.config.torque_nm_per_v / 2

    def _vpp(self, shot: CoilBurst) -> float:
        vpp = shot.torque_nm / self._nm_per_vpp
        if vpp < self._least_vpp and shot.twist_rad * self._least_vpp / vpp > self.twist_limit_rad:
            raise InputError(
                "Even the generator's least output could pass the strain limit. "
                "Turn the amplifier down or fit an attenuator, and set column.amplifier_gain or "
                "column.attenuator_db to match."
            )
        return min(max(vpp, self._least_vpp), self._most_vpp)

    async def _capture_once_more_if_disturbed(
        self, shot: CoilBurst, vpp: float, ranges_v: list[float]
    ) -> Capture:
        try:
            return await self._capture(shot, vpp, ranges_v)
        except NoTriggerError:
            raise
        except TransientError as error:
            await self.run.log("warning", "burst_repeated", f"{error} The burst is repeated.")
            return await self._capture(shot, vpp, ranges_v)

    async def _capture(self, shot: CoilBurst, vpp: float, ranges_v: list[float]) -> Capture:
        settings = {}
        gain = 1.0
        if KINDS[self.kind].at_resonance:
            settings["filter"] = asdict(await self._set_filter(shot.frequency_hz, ranges_v[1]))
            gain = abs(complex(FilterModel(**settings["filter"]).response(shot.frequency_hz)))
        burst = await self._generator.set_burst(
            Burst(frequency_hz=shot.frequency_hz, amplitude_vpp=vpp, cycles=shot.cycles)
        )
        if burst.amplitude_vpp > 1.02 * vpp + _AMPLITUDE_STEP_VPP:
            raise InstrumentError(f"The generator took {vpp:.3g} Vpp as {burst.amplitude_vpp:.3g}. Check it.")
        at_scope_v = dict(zip(KINDS[self.kind].signals, (ranges_v[0], ranges_v[1] * gain), strict=True))
        setup = await self._scope.configure(
            scope_setup(self._wiring, at_scope_v, start_s=shot.start_s, duration_s=shot.duration_s)
        )
        if not self.captures:
            await self._scope.verify()
        await self._scope.arm()
        await self._scope.wait_ready()
        try:
            await self._generator.output_on()
            self.captures += 1
            await self._generator.trigger()
            await self._scope.wait_done(setup.start_s + setup.duration_s)
            await self._generator.verify()
        finally:
            await finish(self._generator.output_off())
        traces = await read_traces(self._scope, self._wiring, KINDS[self.kind].signals)
        if KINDS[self.kind].at_resonance:
            await self.run.rig.filter.verify("accelerometer")
            # The filter clips inside, and then rounds off the flat tops.
            motion = traces["accelerometer"]
            overloaded = np.abs(motion.volts).max() >= 0.95 * self.config.accelerometer_max_v
            traces["accelerometer"] = replace(motion, clipped=motion.clipped or overloaded)
        return Capture(
            traces=traces,
            frequency_hz=burst.frequency_hz,
            stacks=1,
            settings=settings | {"generator": asdict(burst), "scope": asdict(setup)},
            detail={"motion_gain": gain},
        )

    async def _set_filter(self, frequency_hz: float, range_v: float) -> FilterSettings:
        # Far enough above the signal that the cut-off's tolerance hardly moves the phase.
        if not 7 < self._lowpass_hz / frequency_hz < 14:
            self._lowpass_hz = float(f"{10 * frequency_hz:.2g}")
        specs = filter_specs(self.run.rig.filter)
        most_v = min(specs.swing_v / _HEADROOM, self.config.accelerometer_max_v / 2)
        gain_db = specs.gain_db_for(range_v, most_v, _MOST_GAIN_DB)
        wanted = FilterSettings(lowpass_hz=self._lowpass_hz, gain_db=gain_db)
        applied = await self.run.rig.filter.configure("accelerometer", wanted)
        self.fixed_gain = 1.0 if self.run.rig.filter.adjustable else 10 ** (applied.gain_db / 20)
        return applied

    def _better_ranges(self, capture: Capture, ranges_v: list[float]) -> list[float] | None:
        """Ranges at the sensors for another try, or None if this one will do."""
        better_v = list(ranges_v)
        for index, signal in enumerate(KINDS[self.kind].signals):
            trace, gain = capture.traces[signal], capture.detail["motion_gain"] if index else 1.0
            channel = capture.settings["scope"]["channels"][getattr(self._wiring, signal)]
            peak_v = float(np.abs(trace.volts).max())
            if trace.clipped:
                better_v[index] = 5 * channel["range_v"] / gain
            elif peak_v < _LEAST_FILL * channel["range_v"]:
                closer = ChannelSetup(range_v=1.5 * peak_v + trace.scale_v, probe=channel["probe"])
                nearest = self._scope.nearest(ScopeSetup(channels={1: closer}, duration_s=1)).channels[1]
                if nearest.range_v < channel["range_v"] / 3:
                    better_v[index] = closer.range_v / gain
        return None if better_v == ranges_v else better_v

    def _coil_vpp(self, record: BurstRecord) -> float | None:
        try:
            drive = driven_phasor(record, record.drive_v, "no_coil_drive")
        except UnusableRecordError:
            return None
        return 2 * abs(drive.value) / self.config.monitor_v_per_coil_v

    def _learn_background(self, record: BurstRecord, capture: Capture) -> None:
        """How much of each range offset and noise take."""
        driven = (record.times_s > 0) & (record.times_s < record.end_s)
        self._background_v = [
            (abs(float(volts[driven].mean())) + 2 * float(np.std(np.diff(volts, 2))) / math.sqrt(6)) / gain
            for volts, gain in ((record.drive_v, 1.0), (record.motion_v, capture.detail["motion_gain"]))
        ]
