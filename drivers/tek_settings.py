"""A capture, in the steps and commands of the Tektronix TDS1000/2000 family."""

from benderlab.drivers.roles import ChannelSetup, ScopeSetup
from benderlab.drivers.scope_base import HALF_SCREEN, Knobs, level_setting, steps
from benderlab.drivers.scpi import Setting
from benderlab.drivers.tek_waveform import DIVISIONS

POINTS = 2500
AVERAGE_COUNTS = (1, 4, 16, 64, 128)
TIME_SCALE, TIME_POSITION = "HOR:MAI:SCA", "HOR:MAI:POS"

KNOBS = Knobs(
    probes=(1, 10, 20, 50, 100, 500, 1000),
    volts_per_division=steps(2e-3, 5),
    seconds_per_division=steps(1e-8, 50, (1, 2.5, 5)),
    divisions=DIVISIONS,
)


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
    averaging = [Setting("ACQ:NUMAV", setup.averages)] if setup.averages > 1 else []
    return [
        # In AUTO the scope acquires without a trigger, and scans at slow time bases.
        Setting("TRIG:MAI:MOD", "NORM"),
        Setting("ACQ:STOPA", "SEQ"),
        Setting("ACQ:MOD", "AVE" if averaging else "SAM"),
        *averaging,
        *(setting for item in setup.channels.items() for setting in _channel_settings(*item)),
        *_time_settings(setup),
        Setting("TRIG:MAI:TYP", "EDGE"),
        Setting("TRIG:MAI:EDGE:SOU", setup.trigger_source),
        Setting("TRIG:MAI:EDGE:SLO", "RIS"),
        Setting("TRIG:MAI:EDGE:COUP", "DC"),  # HF reject would make the trigger microseconds late.
        level_setting("TRIG:MAI:LEV", setup),
    ]


def scale_settings(setup: ScopeSetup, channel: int) -> list[Setting]:
    """The settings that a channel's preamble follows from."""
    return [*_channel_settings(channel, setup.channels[channel]), *_time_settings(setup)]


def _time_settings(setup: ScopeSetup) -> list[Setting]:
    per_division_s = setup.duration_s / DIVISIONS
    return [
        Setting(TIME_SCALE, per_division_s),
        Setting(TIME_POSITION, setup.start_s + setup.duration_s / 2, absolute=0.03 * per_division_s),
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


TRANSFER_SETTINGS = (
    Setting("DAT:ENC", "RIB"),
    Setting("DAT:WID", 1),
    Setting("DAT:STAR", 1),
    Setting("DAT:STOP", POINTS),
)
