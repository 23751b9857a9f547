"""Tells the column's sensors apart by two faint bursts, one below any resonance and one above.

The drive monitor shows both alike. An accelerometer shows mostly the fast one, and a displacement sensor
mostly the slow one. So no sensitivity has to be right for a cable to be recognised.
"""

import math
from dataclasses import dataclass, replace

from benderlab.analysis.column.records import BurstRecord, UnusableRecordError, driven_phasor
from benderlab.analysis.column.rod import Rod
from benderlab.analysis.errors import InputError
from benderlab.analysis.specimen import SpecimenState
from benderlab.analysis.types import FloatArray
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.procedures.column.recorder import GAIN_TOLERANCE, CoilBurst, ColumnRecorder
from benderlab.daq.procedures.column.setup import specimen_rod
from benderlab.daq.procedures.doctor.finding import Finding, failure, skipped
from benderlab.daq.rig.connection import Progress, Rig
from benderlab.daq.rig.triggers import wiring_for
from benderlab.db.captures import Capture
from benderlab.db.events import Level
from benderlab.db.kinds import KindName
from benderlab.db.measurements import Measurement
from benderlab.drivers import InstrumentError, NoTriggerError

_SMALL_SPECIMEN = Rod(height_m=0.1, diameter_m=0.05, mass_kg=0.35)
_SOFTEST_SOIL_PA = 5e6
_RIM_STRAINS = (1e-5, 6e-5)
"""What the torque would do to the softest soil. The second is tried only if no motion was seen."""
_SLOW_HZ, _FAST_HZ = {"resonant": 11.0, "torsional": 2.0}, 433.0
_SLOW_CYCLES, _FAST_CYCLES = 8, 40
# How far the two bursts may differ on a monitor: a coil's current falls with frequency.
_SURELY_FLAT, _PERHAPS_FLAT = 3.0, 5.0
_LEAST_ACCELEROMETER_RISE, _MOST_DISPLACEMENT_RISE = 0.5, 30.0


@dataclass(frozen=True)
class _Input:
    """What one input of the scope showed, in peak volts per Vpp of the generator. Zero is no signal."""

    slow: float
    fast: float
    clipped: bool

    @property
    def size(self) -> float:
        return max(self.slow, self.fast)

    def is_flat(self, within: float) -> bool:
        return self.size < within * min(self.slow, self.fast)


class SensorCheck:
    def __init__(self, rig: Rig, kind: KindName, state: SpecimenState | None) -> None:
        self.rig = rig
        self._kind = kind
        self._rod = specimen_rod(state) if state else _SMALL_SPECIMEN
        self._signals = KINDS[kind].signals
        self._monitor_at, self._motion_at = (f"CH{getattr(rig.config.channels, s)}" for s in self._signals)
        self._last: Capture | None = None
        self._retries: list[str] = []

    async def add_capture(self, measurement: Measurement | None, capture: Capture) -> Capture:
        if capture.purpose != "ranging":
            self._last = capture
        return capture

    async def log(self, level: Level, code: str, message: str) -> None:
        self._retries.append(message)

    async def run(self) -> list[Finding]:
        self.rig.notify(Progress("Checking the column's sensors", 0, None))
        try:
            for strain in _RIM_STRAINS:
                monitor, motion = await self._look(strain)
                if motion.size or motion.clipped or self._judge_monitor(monitor).status != "ok":
                    break
        except NoTriggerError as error:
            return [failure("trigger", error), *map(skipped, self._signals)]
        except (InstrumentError, InputError) as error:
            return [failure(self._signals[0], error), skipped(self._signals[1])]
        source = wiring_for(self.rig.config, self._kind).trigger
        triggered = Finding("trigger", "ok", f"The scope triggers on {source}.")
        retried = [Finding("links", "warning", text, "retried") for text in dict.fromkeys(self._retries)]
        return [triggered, *self._judge(monitor, motion), *retried]

    def _recorder(self) -> ColumnRecorder:
        """A new one for each burst: what it learnt from a wrong cable could turn the next one up."""
        limit_rad, bender_vpp = self._rod.twist_rad(_RIM_STRAINS[-1]), self.rig.config.limits.bender_vpp
        return ColumnRecorder(self, self._kind, twist_limit_rad=limit_rad, limit_vpp=bender_vpp)

    async def _look(self, strain: float) -> tuple[_Input, _Input]:
        twist_rad = self._rod.twist_rad(strain)
        slow = await self._fire(_SLOW_HZ[self._kind], _SLOW_CYCLES, twist_rad)
        fast = await self._fire(_FAST_HZ, _FAST_CYCLES, twist_rad)
        monitor, motion = (
            _Input(first or 0.0, second or 0.0, clipped=None in (first, second))
            for first, second in zip(slow, fast, strict=True)
        )
        return monitor, motion

    async def _fire(self, hz: float, cycles: int, softest_rad: float) -> list[float | None]:
        """Each input's size, or None where it clips."""
        recorder, torque_nm = self._recorder(), self._rod.stiffness_nm_rad(_SOFTEST_SOIL_PA) * softest_rad
        if (
            recorder.torque_range_nm[0]
            > self._rod.stiffness_nm_rad(_SOFTEST_SOIL_PA) * recorder.twist_limit_rad
        ):
            raise InputError(
                "Even the generator's least output is too strong for this check. "
                "Turn the amplifier down, and set its gain in the [column] table to match."
            )
        # The twist only sets the range: for a soil ten times as stiff, or for the drive's inertia alone.
        by_inertia_rad = torque_nm / (recorder.config.drive_inertia_kg_m2 or 3e-3) / (2 * math.pi * hz) ** 2
        shot = CoilBurst(
            purpose="check",
            frequency_hz=hz,
            torque_nm=torque_nm,
            cycles=cycles,
            start_s=0.0,
            duration_s=cycles / hz,
            twist_rad=min(softest_rad / 10, 2 * by_inertia_rad),
        )
        record = replace(await recorder.fire(shot), clipped=False)
        assert self._last is not None
        traces, vpp = self._last.traces, recorder.driven_vpp
        return [None if traces[s].clipped else _peak_v(record, traces[s].volts) / vpp for s in self._signals]

    def _judge(self, monitor: _Input, motion: _Input) -> list[Finding]:
        if motion.is_flat(_SURELY_FLAT) and not monitor.is_flat(_PERHAPS_FLAT) and not monitor.clipped:
            message = (
                f"Swapped: {self._motion_at} shows the drive monitor, which belongs on {self._monitor_at}. "
                "Exchange the cables, or their numbers in [channels]."
            )
            return [Finding(signal, "failed", message, "swapped") for signal in self._signals]
        driven = self._judge_monitor(monitor)
        if driven.problem == "no_drive" and not (motion.size or motion.clipped):
            return [driven, skipped(self._signals[1])]
        return [driven, self._judge_motion(motion)]

    def _judge_monitor(self, monitor: _Input) -> Finding:
        check, where, recorder = self._signals[0], self._monitor_at, self._recorder()
        if monitor.clipped:
            message = f"Clipping: {where} is off every range tried. Check the monitor's offset and its scale."
            return Finding(check, "failed", message, "clipping")
        if not monitor.size:
            message = (
                f"Dead monitor: {where} shows no burst. Check its cable, and that the generator feeds "
                "the power amplifier and that this is on."
            )
            return Finding(check, "failed", message, "no_drive")
        gain = 2 * monitor.size / recorder.config.monitor_v_per_coil_v
        shown = f"{where} shows an amplifier gain of {gain:.2g}"
        if 1 / GAIN_TOLERANCE < gain / recorder.declared_gain < GAIN_TOLERANCE:
            return Finding(check, "ok", f"{shown}, as declared.")
        message = (
            f"{shown}, not {recorder.declared_gain:g}. Check its knob, any probe, and the [column] table."
        )
        return Finding(check, "failed", message, "wrong_gain")

    def _judge_motion(self, motion: _Input) -> Finding:
        check, where, name = self._signals[1], self._motion_at, KINDS[self._kind].sensor
        resonant = KINDS[self._kind].at_resonance
        if motion.clipped:
            remedy = "Lower the filter's gain, and check the offset" if resonant else "Zero the sensor"
            return Finding(
                check, "failed", f"Clipping: {where} is off every range tried. {remedy}.", "clipping"
            )
        if not motion.size:
            message = (
                f"Dead {name}: {where} shows no motion. Check its cable and its supply, "
                "and that the drive is free."
            )
            return Finding(check, "failed", message, "dead_sensor")
        rise = motion.fast / motion.slow if motion.slow else math.inf
        if rise < _LEAST_ACCELEROMETER_RISE if resonant else rise > _MOST_DISPLACEMENT_RISE:
            other = "a displacement sensor" if resonant else "an accelerometer"
            message = f"Swapped: {where} answers like {other}. Connect the {name} to it."
            return Finding(check, "failed", message, "swapped")
        return Finding(check, "ok", f"{where} follows the drive as the {name} should, with no clipping.")


def _peak_v(record: BurstRecord, volts: FloatArray) -> float:
    try:
        return abs(driven_phasor(record, volts, "absent").value)
    except UnusableRecordError:
        return 0.0
