"""Reads the burst of a manual generator from the transmitter's channel."""

from dataclasses import dataclass, replace

import numpy as np

from benderlab.analysis.bender import find_burst
from benderlab.daq.common.errors import RigError
from benderlab.daq.config.bender import BenderSettings, DriveShape
from benderlab.daq.rig.connection import Progress, Rig
from benderlab.daq.rig.scope_inputs import read_traces, scope_setup
from benderlab.daq.rig.triggers import wiring_for
from benderlab.db.captures import Trace
from benderlab.drivers import NoTriggerError, TransientError
from benderlab.drivers.roles import generator_specs

_RECORDS_S = (2e-4, 1e-3, 4e-3, 2e-2)
_PRETRIGGER = 0.3
_RANGE_STEP, _RANGE_STEPS = 6.0, 3
_LOWEST_HZ = 500.0
_QUIET = 0.1  # of the peak
_LEAST_SCORE = 0.85
_LIMIT_TOLERANCE = 1.05  # An 8-bit scope reads a drive that is just at the limit a little high.


@dataclass(frozen=True, kw_only=True)
class ManualDrive:
    """A burst as the scope showed it. `start_s` counts from the trigger."""

    frequency_hz: float
    amplitude_vpp: float
    peak_v: float
    shape: DriveShape
    cycles: float
    start_s: float

    @property
    def longest_record_s(self) -> float:
        """In a longer one, a scope may have too few points to show the burst."""
        return 60 / self.frequency_hz

    @property
    def notice(self) -> str:
        return (
            f"The manual generator sends a {self.cycles:g}-cycle {self.shape} burst at "
            f"{self.frequency_hz / 1e3:g} kHz and {self.amplitude_vpp:.2g} Vpp. "
            "benderlab cannot change it or switch it off: switch it off by hand when you have finished."
        )

    def applied_to(self, settings: BenderSettings) -> BenderSettings:
        """The settings, with this drive in place of any that they ask for."""
        drive = {
            "amplitude_vpp": self.amplitude_vpp,
            "shape": self.shape,
            "cycles": max(1, round(self.cycles)),
        }
        return settings.model_copy(update={"frequencies_khz": (self.frequency_hz / 1e3,), **drive})


async def read_manual_drive(rig: Rig) -> ManualDrive | None:
    """None for a programmable generator. Raises RigError if there is no usable burst, or it is too strong."""
    if generator_specs(rig.generator).adjustable:
        return None
    rig.notify(Progress("Reading the generator's burst", 0, None))
    try:
        drive = await _search(rig)
    except NoTriggerError:
        raise
    except TransientError:
        drive = await _search(rig)
    limit_vpp = rig.config.limits.bender_vpp
    if 2 * drive.peak_v > _LIMIT_TOLERANCE * limit_vpp:
        raise RigError(
            f"The manual generator reaches {drive.peak_v:.3g} V, but limits.bender_vpp allows "
            f"{limit_vpp / 2:g} V to either side. benderlab cannot switch it off: turn it down now."
        )
    return drive


async def _search(rig: Rig) -> ManualDrive:
    range_v = await _fitting_range_v(rig)
    for duration_s in _RECORDS_S:
        trace = await _one_shot(rig, range_v, duration_s)
        while trace.clipped and range_v < 10 * rig.config.limits.bender_vpp:
            trace = await _one_shot(rig, range_v := 2.5 * range_v, duration_s)
        if drive := _whole_burst(trace):
            return drive
    raise RigError(
        f"The scope's CH{rig.pair_config.channels.transmitter} shows no separate burst. "
        "Set the manual generator "
        "to repeat a short sine or square burst of 0.5 kHz or more, and connect it to that input."
    )


async def _fitting_range_v(rig: Rig) -> float:
    """The trigger level follows the range, so a weak drive is looked for on ever finer ones."""
    range_v = rig.config.limits.bender_vpp / 2
    for _ in range(_RANGE_STEPS):
        try:
            traces = [await _one_shot(rig, range_v, duration_s) for duration_s in _RECORDS_S[1:3]]
        except NoTriggerError:
            range_v /= _RANGE_STEP
        else:
            return max(*(float(np.abs(trace.volts).max()) for trace in traces), range_v / 100)
    raise NoTriggerError(
        f"No trigger: the scope sees no burst on {wiring_for(rig.pair_config, 'bender').trigger}. "
        "Switch the manual generator on, and check its cable to that input."
    )


async def _one_shot(rig: Rig, range_v: float, duration_s: float) -> Trace:
    wiring = wiring_for(rig.pair_config, "bender")
    setup = rig.scope.nearest(scope_setup(wiring, {"transmitter": range_v}, duration_s=duration_s))
    await rig.scope.configure(replace(setup, start_s=-_PRETRIGGER * setup.duration_s))
    await rig.scope.arm()
    await rig.scope.wait_done(generator_specs(rig.generator).longest_period_s)
    await rig.scope.verify()
    return (await read_traces(rig.scope, wiring, ["transmitter"]))["transmitter"]


def _whole_burst(trace: Trace) -> ManualDrive | None:
    """The burst, if the record holds all of it, with silence on both sides."""
    volts, edge = trace.volts, trace.volts.size // 10
    burst = find_burst(volts, trace.dt_s, trace.t0_s)
    if burst is None or burst.frequency_hz is None or burst.shape == "step" or burst.score < _LEAST_SCORE:
        return None
    is_apart = np.ptp(np.r_[volts[:edge], volts[-edge:]]) < 2 * _QUIET * burst.amplitude
    # A scope that is armed in mid-burst triggers on a later cycle.
    if not is_apart or burst.start_s * burst.frequency_hz < -0.75:
        return None
    if burst.frequency_hz < _LOWEST_HZ:  # The filter, set for this frequency, would take the wave out.
        return None
    rest_v = burst.sign * float(np.median(volts[:edge]))
    return ManualDrive(
        frequency_hz=float(f"{burst.frequency_hz:.3g}"),
        amplitude_vpp=float(f"{burst.amplitude * (2 if burst.cycles >= 1 else 1):.2g}"),
        peak_v=max(abs(rest_v + burst.amplitude), abs(rest_v - burst.amplitude * (burst.cycles >= 1))),
        shape=burst.shape,
        cycles=burst.cycles,
        start_s=burst.start_s,
    )
