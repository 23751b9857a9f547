"""Async instrument drivers behind four small roles. `create_driver` makes one from its model name."""

from benderlab.drivers.errors import (
    DriverConfigError,
    InstrumentError,
    InstrumentTimeoutError,
    LinkError,
    NoTriggerError,
    ReplyError,
    SettingError,
    SettingsChangedError,
    TransientError,
    WrongInstrumentError,
)
from benderlab.drivers.registry import create_driver
from benderlab.drivers.roles import (
    Burst,
    ChannelSetup,
    Filter,
    FilterSettings,
    Generator,
    Instrument,
    PressureController,
    PressureReading,
    Scope,
    ScopeSetup,
    Waveform,
)

__all__ = [
    "Burst",
    "ChannelSetup",
    "DriverConfigError",
    "Filter",
    "FilterSettings",
    "Generator",
    "Instrument",
    "InstrumentError",
    "InstrumentTimeoutError",
    "LinkError",
    "NoTriggerError",
    "PressureController",
    "PressureReading",
    "ReplyError",
    "Scope",
    "ScopeSetup",
    "SettingError",
    "SettingsChangedError",
    "TransientError",
    "Waveform",
    "WrongInstrumentError",
    "create_driver",
]
