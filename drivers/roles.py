"""The four jobs on a rig, and the values that pass through them.

Procedures use only these protocols, so any class that has the methods can stand in a role. Methods
that set something return what the instrument reports afterwards, which may be rounded.
A class may also describe itself in a `specs` attribute: see `GeneratorSpecs`, `FilterSpecs`, `ScopeSpecs`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

Role = Literal["generator", "filter", "scope", "pressure"]
Shape = Literal["sine", "square"]
SignalPath = Literal["receiver", "accelerometer"]


@dataclass(frozen=True, kw_only=True)
class Burst:
    """Whole cycles from a rising zero crossing, with volts as a high-impedance load gets them."""

    frequency_hz: float
    amplitude_vpp: float
    cycles: int = 1
    period_s: float | None = None
    """Repeat at this period while the output is on. None: one burst for each `trigger()`."""
    shape: Shape = "sine"

    @property
    def duration_s(self) -> float:
        return self.cycles / self.frequency_hz


@dataclass(frozen=True, kw_only=True)
class FilterSettings:
    """Everything between one sensor and the scope. A stage that is None is absent."""

    lowpass_hz: float | None = None
    highpass_hz: float | None = None
    shape: Literal["butterworth", "bessel"] = "butterworth"
    poles: int = 4
    gain_db: float = 0.0


@dataclass(frozen=True, kw_only=True)
class ChannelSetup:
    range_v: float
    """Peak volts from the centre of the screen to its edge. Rounded up to a step that the scope has."""
    coupling: Literal["AC", "DC"] = "DC"
    probe: float = 1.0
    """Attenuation of the lead really fitted: 1 for a plain cable."""
    averaged: bool = True
    """False: the last shot alone would do, which saves time if the shots are averaged on the computer."""


@dataclass(frozen=True, kw_only=True)
class ScopeSetup:
    """One triggered capture. Channels that are not named are left alone."""

    channels: Mapping[int, ChannelSetup]
    duration_s: float
    """Length of the record. Rounded up to a step that the scope has."""
    start_s: float = 0.0
    """Time of the first sample after the trigger: negative for a pre-trigger, positive for a delay."""
    averages: int = 1
    trigger_source: str = "EXT"
    """`EXT`, `EXT5` or a channel such as `CH1`. The slope is always rising."""
    trigger_level_v: float = 1.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Waveform:
    """A record as the scope sent it: volts = codes * scale_v + offset_v, time = t0_s + n * dt_s."""

    channel: int
    codes: NDArray[np.int8] | NDArray[np.int16] = field(repr=False)
    scale_v: float
    offset_v: float
    t0_s: float
    dt_s: float
    clipped: bool
    """Some sample is at the converter's rail. Averaging can hide clipping of single shots."""
    description: str = ""

    @property
    def volts(self) -> NDArray[np.float64]:
        return self.codes.astype(np.float64) * self.scale_v + self.offset_v

    @property
    def times_s(self) -> NDArray[np.float64]:
        return self.t0_s + self.dt_s * np.arange(self.codes.size, dtype=np.float64)


@dataclass(frozen=True, kw_only=True)
class PressureReading:
    pressure_pa: float
    setpoint_pa: float
    settled: bool
    """The controller's own flag: within its band of the set point for its dwell time."""
    controlling: bool
    full_scale_pa: float | None = None
    """Of the range in use, if the controller tells it."""


@dataclass(frozen=True, kw_only=True)
class GeneratorSpecs:
    """What a generator can do. The defaults stand for a class that has no `specs`."""

    shapes: tuple[Shape, ...] = ("sine",)
    square_rests_at_zero: bool = True
    """False if it may rest at its low level, so that several cycles are separate one-sided pulses."""
    adjustable: bool = True
    """False if it repeats a burst of its own, and cannot be set, fired or switched off."""
    longest_period_s: float = 0.25
    """Between the bursts of one that is not adjustable."""
    certain_vpp: float = 0.0
    """Asked for less than this, it may give this much all the same."""


@dataclass(frozen=True, kw_only=True)
class ScopeSpecs:
    """What a scope can do. The defaults, those of a TDS 2014C, stand for a class that has no `specs`."""

    channels: int = 4
    external_triggers: tuple[str, ...] = ("EXT", "EXT5")
    over_range: float = 1.27
    """Where the converter clips, as a multiple of `ChannelSetup.range_v`."""
    rearm_s: float = 0.006
    """Dead time between the records of an average."""

    @property
    def trigger_sources(self) -> tuple[str, ...]:
        return (*self.external_triggers, *(f"CH{n + 1}" for n in range(self.channels)))


@dataclass(frozen=True, kw_only=True)
class FilterSpecs:
    """What a filter can do. The defaults, those of a 3944, stand for a class that has no `specs`."""

    gains_db: tuple[float, ...] = (0.0, 20.0, 40.0)
    swing_v: float = 4.5
    """The peak output at which it saturates."""

    def gain_db_for(self, input_v: float, most_v: float, most_db: float = np.inf) -> float:
        """The highest gain that keeps this input below `most_v`, or else the lowest."""
        fitting = (db for db in self.gains_db if db <= most_db and input_v * 10 ** (db / 20) < most_v)
        return max(fitting, default=min(self.gains_db))


def generator_specs(generator: "Generator | type") -> GeneratorSpecs:
    """The generator's own `specs`, or the defaults."""
    return (
        specs if isinstance(specs := getattr(generator, "specs", None), GeneratorSpecs) else GeneratorSpecs()
    )


def scope_specs(scope: "Scope | type") -> ScopeSpecs:
    """The scope's own `specs`, or the defaults. They are final only once it is connected."""
    return specs if isinstance(specs := getattr(scope, "specs", None), ScopeSpecs) else ScopeSpecs()


def filter_specs(band: "Filter") -> FilterSpecs:
    """The filter's own `specs`, or the defaults."""
    return specs if isinstance(specs := getattr(band, "specs", None), FilterSpecs) else FilterSpecs()


@runtime_checkable
class Instrument(Protocol):
    identity: str
    """Maker, model and serial number as the instrument gave them. Empty before `connect()`."""

    async def connect(self) -> None:
        """Open the link and check the model. After a fault a driver reconnects by itself."""

    async def close(self) -> None:
        """Release the instrument. Never raises, and may be called twice."""


@runtime_checkable
class Generator(Instrument, Protocol):
    """Connecting and closing both turn the output off."""

    amplitude_range_vpp: tuple[float, float]
    max_cycles: int

    async def set_burst(self, burst: Burst) -> Burst:
        """Set up a burst. If anything has to change, the output goes off first and stays off."""

    async def output_on(self) -> None:
        """Connect the output. Refused unless a burst has been set on this connection."""

    async def output_off(self) -> None:
        """The safe state. It also abandons a running burst, and reconnects if it has to."""

    async def trigger(self) -> None:
        """Start one burst and return at once. A trigger during a burst is lost."""

    async def verify(self) -> None:
        """Raise `SettingsChangedError` unless the burst and the output are still as they were set."""


@runtime_checkable
class Filter(Instrument, Protocol):
    adjustable: bool
    """False if `configure` ignores what is asked, as for a filter that is set by hand."""

    async def configure(self, path: SignalPath, wanted: FilterSettings) -> FilterSettings:
        """Come as close to `wanted` as the filter can. Correct for the settings returned."""

    async def verify(self, path: SignalPath) -> None:
        """Raise `SettingsChangedError` if what can be read back has moved since `configure`."""


@runtime_checkable
class Scope(Instrument, Protocol):
    average_counts: tuple[int, ...]
    """The values that `ScopeSetup.averages` can take, rising from 1."""
    points: int
    """Samples in a record."""

    def nearest(self, setup: ScopeSetup) -> ScopeSetup:
        """Round ranges and duration up to the scope's steps (or down to its largest), with no I/O."""

    async def configure(self, setup: ScopeSetup) -> ScopeSetup:
        """Apply `nearest(setup)`, sending only what differs from the last known state."""

    async def verify(self) -> None:
        """Read every setting back and raise `SettingsChangedError` if one has moved.

        Call it once in each measurement. It is slow, but does not disturb an acquisition.
        """

    async def arm(self) -> None:
        """Start one acquisition of `averages` triggers, discarding the last."""

    async def wait_ready(self) -> None:
        """Wait until a trigger would be accepted. Earlier ones are lost."""

    async def is_done(self) -> bool:
        """Whether the acquisition has had all its triggers and is complete."""

    async def wait_done(self, expected_s: float, progress: Callable[[int], None] | None = None) -> None:
        """Wait for an acquisition that should need `expected_s` more, or raise `NoTriggerError`.

        `progress` is told the number of triggers so far.
        """

    async def acquired(self) -> int:
        """Triggers taken since `arm()`."""

    async def read(self, channel: int) -> Waveform:
        """Fetch a finished record, scaled by its own preamble. Never returns an older one."""


@runtime_checkable
class PressureController(Instrument, Protocol):
    """Connecting and closing change neither the pressure nor whether it is controlled.

    All pressures are gauge pressures: zero is a cell that is open to the air.
    """

    async def read(self) -> PressureReading: ...

    async def set_pressure(self, pressure_pa: float, *, rate_pa_s: float) -> float:
        """Start a linear ramp with no overshoot. Returns the set point without waiting for it."""

    async def hold(self) -> None:
        """The safe state: stop any ramp or vent where it is, and keep that pressure."""

    async def vent(self, *, rate_pa_s: float) -> None:
        """Start to release the pressure, and return without waiting."""
