"""A capture, in the steps and commands of the Tektronix TDS1000/2000 family."""

import math
from dataclasses import replace

from benderlab.drivers.errors import SettingError
from benderlab.drivers.roles import ChannelSetup, ScopeSetup, ScopeSpecs
from benderlab.drivers.scpi import Setting
from benderlab.drivers.tek_waveform import DIVISIONS

POINTS = 2500
AVERAGE_COUNTS = (1, 4, 16, 64, 128)
HALF_SCREEN = 4  # divisions
TIME_SCALE, TIME_POSITION = "HOR:MAI:SCA", "HOR:MAI:POS"

_PROBES = (1, 10, 20, 50, 100, 500, 1000)
_VOLTS_PER_DIVISION = [float(f"{m}e{e}") for e in range(-3, 1) for m in (1, 2, 5)][1:]
_SECONDS_PER_DIVISION = [float(f"{m}e{e}") for e in range(-8, 2) for m in (1, 2.5, 5)]


def round_setup(setup: ScopeSetup) -> ScopeSetup:
    channels = {number: _round_channel(channel) for number, channel in setup.channels.items()}
    duration_s = DIVISIONS * _step_up(setup.duration_s / DIVISIONS, _SECONDS_PER_DIVISION)
    return replace(setup, channels=channels, duration_s=duration_s)


def _round_channel(channel: ChannelSetup) -> ChannelSetup:
    if channel.probe not in _PROBES:
        raise SettingError(f"The scope has no probe factor {channel.probe:g}. Use one of {_PROBES}.")
    per_division = _step_up(channel.range_v / HALF_SCREEN / channel.probe, _VOLTS_PER_DIVISION)
    return replace(channel, range_v=per_division * HALF_SCREEN * channel.probe)


def _step_up(value: float, steps: list[float]) -> float:
    if not 0 < value < math.inf:
        raise SettingError("The scope's ranges and record length must be above zero.")
    return next((step for step in steps if step >= value * (1 - 1e-9)), steps[-1])


def check_setup(setup: ScopeSetup, specs: ScopeSpecs) -> None:
    count, sources = specs.channels, list(specs.trigger_sources)
    if not setup.channels or any(not 1 <= number <= count for number in setup.channels):
        raise SettingError(
            f"This scope has channels 1 to {count}, not {list(setup.channels)}. Correct the wiring map."
        )
    if any(channel.coupling not in ("AC", "DC") for channel in setup.channels.values()):
        raise SettingError("The scope's coupling must be AC or DC.")
    if setup.trigger_source not in sources:
        raise SettingError(f"The scope cannot trigger on {setup.trigger_source!r}. Use one of {sources}.")
    if setup.averages not in AVERAGE_COUNTS:
        raise SettingError(f"The scope cannot average {setup.averages} shots. Use one of {AVERAGE_COUNTS}.")
    if not (math.isfinite(setup.start_s) and math.isfinite(setup.trigger_level_v)):
        raise SettingError("The scope's start time and trigger level must be numbers.")


def leftover_settings(setup: ScopeSetup, has_units: bool) -> list[Setting]:
    """What another user may have left, to be put right first. None can spoil a record unnoticed."""
    later_models = [Setting("AUTOR:STATE", False), *(Setting(f"CH{n}:YUN", '"V"') for n in setup.channels)]
    return [
        *(later_models if has_units else []),
        Setting("DIS:FORM", "YT"),
        Setting("HOR:VIEW", "MAI"),
        Setting("TRIG:MAI:HOLDO:VAL", 5e-7, absolute=1e-6),
    ]


def setup_settings(setup: ScopeSetup) -> list[Setting]:
    """Every other setting that shapes the record, each after those that rescale or limit it."""
    per_division_s = setup.duration_s / DIVISIONS
    averaging = [Setting("ACQ:NUMAV", setup.averages)] if setup.averages > 1 else []
    return [
        # In AUTO the scope acquires without a trigger, and scans at slow time bases.
        Setting("TRIG:MAI:MOD", "NORM"),
        Setting("ACQ:STOPA", "SEQ"),
        Setting("ACQ:MOD", "AVE" if averaging else "SAM"),
        *averaging,
        *(setting for item in setup.channels.items() for setting in _channel_settings(*item)),
        Setting(TIME_SCALE, per_division_s),
        Setting(TIME_POSITION, setup.start_s + setup.duration_s / 2, absolute=0.03 * per_division_s),
        Setting("TRIG:MAI:TYP", "EDGE"),
        Setting("TRIG:MAI:EDGE:SOU", setup.trigger_source),
        Setting("TRIG:MAI:EDGE:SLO", "RIS"),
        Setting("TRIG:MAI:EDGE:COUP", "DC"),  # HF reject would make the trigger microseconds late.
        Setting("TRIG:MAI:LEV", setup.trigger_level_v, relative=0.1, absolute=_level_step_v(setup)),
    ]


def _channel_settings(number: int, channel: ChannelSetup) -> list[Setting]:
    return [
        Setting(f"SEL:CH{number}", True),
        Setting(f"CH{number}:PRO", channel.probe),
        Setting(f"CH{number}:SCA", channel.range_v / HALF_SCREEN),
        Setting(f"CH{number}:POS", 0.0, absolute=0.01),
        Setting(f"CH{number}:COUP", channel.coupling),
        Setting(f"CH{number}:INV", False),
    ]


def _level_step_v(setup: ScopeSetup) -> float:
    ranges_v = {f"CH{number}": channel.range_v for number, channel in setup.channels.items()}
    return 0.01 * ranges_v.get(setup.trigger_source, 4.0)


TRANSFER_SETTINGS = (
    Setting("DAT:ENC", "RIB"),
    Setting("DAT:WID", 1),
    Setting("DAT:STAR", 1),
    Setting("DAT:STOP", POINTS),
)
