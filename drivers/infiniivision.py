"""Keysight and Agilent InfiniiVision X-series oscilloscopes."""

import re

from benderlab.drivers.block_waveform import decode_keysight
from benderlab.drivers.errors import InstrumentTimeoutError
from benderlab.drivers.roles import ChannelSetup, ScopeSetup, ScopeSpecs, Waveform
from benderlab.drivers.scope_base import HALF_SCREEN, Knobs, level_setting, steps
from benderlab.drivers.scpi import Setting
from benderlab.drivers.stacking_scope import StackingScope

_MODEL = re.compile(r"^\s*(?:[DM]SO|EDU)[- ]?X ?[1-4]\d\d([24])", re.IGNORECASE)
_RUN_BIT = 8
_FEWER_POINTS = -222  # An early 2000 X averages only 1000. The preamble tells how many there are.
_BRIEF_LISTEN_S = 0.02
_TIME_POSITION = "TIM:POS"


class InfiniiVision(StackingScope):
    """`:DIGitize` averages exactly N shots, but only its triggers or a device clear can end it.

    A raw socket has no device clear, so there one cancelled test would lock the scope until someone pressed
    Run/Stop. On a socket, single shots are therefore averaged on the computer, which is slower.
    """

    knobs = Knobs(
        probes=steps(0.1, 1000), volts_per_division=steps(1e-3, 5), seconds_per_division=steps(1e-8, 50)
    )
    specs = ScopeSpecs(external_triggers=("EXT",), rearm_s=0.003)
    points = 2000
    poll_s = 0.045  # Asked more often, the scope can stay armed and never trigger.
    codes_per_division = 199 * 256 / 8
    queries_per_message = 12

    _digitizing = False

    def _capture_settings(self, setup: ScopeSetup) -> list[Setting]:
        """Every setting that shapes the record, each after those that rescale or limit it."""
        per_division_s, source = setup.duration_s / self.knobs.divisions, setup.trigger_source
        averaging = [Setting("ACQ:COUN", setup.averages), Setting("ACQ:COMP", 100)] * self._digitizes(setup)
        return [
            Setting("TIM:MODE", "MAIN"),  # Not zoom, XY or roll.
            Setting("ACQ:MODE", "RTIM"),
            Setting("ACQ:TYPE", "AVER" if averaging else "NORM"),
            *averaging,
            *(setting for item in setup.channels.items() for setting in _channel_settings(*item)),
            Setting("TIM:REF", "CENT"),
            Setting("TIM:SCAL", per_division_s),
            Setting(_TIME_POSITION, setup.start_s + setup.duration_s / 2, absolute=0.03 * per_division_s),
            Setting("TRIG:MODE", "EDGE"),
            Setting("TRIG:SWE", "NORM"),  # In AUTO the scope acquires without a trigger.
            Setting("TRIG:EDGE:SOUR", source.replace("CH", "CHAN")),
            *([Setting("EXT:PROB", 1.0), Setting("EXT:UNIT", "VOLT")] if source == "EXT" else []),
            Setting("TRIG:EDGE:SLOP", "POS"),
            Setting("TRIG:EDGE:COUP", "DC"),
            Setting("TRIG:EDGE:REJ", "OFF"),
            Setting("TRIG:HFR", False),  # It would make the trigger microseconds late.
            Setting("TRIG:NREJ", False),
            Setting("TRIG:HOLD", 1e-7, absolute=1e-6),
            level_setting("TRIG:EDGE:LEV", setup),
            Setting("WAV:FORM", "WORD"),  # BYTE would cut an average to 8 bits.
            Setting("WAV:UNS", True),
            Setting("WAV:BYT", "MSBF"),
            Setting("WAV:POIN:MODE", "NORM"),
        ]

    def _digitizes(self, setup: ScopeSetup) -> bool:
        return setup.averages > 1 and not self._resource.upper().endswith("::SOCKET")

    async def _apply(self, setup: ScopeSetup) -> float:
        self._settings = self._capture_settings(setup)
        state = await self._set(self._settings)
        return self._number(state[_TIME_POSITION]) - setup.duration_s / 2

    async def _confirm(self, settings: list[Setting]) -> None:
        if not self._digitizing:  # It could not answer. The settings are read after the record anyway.
            await super()._confirm(settings)

    async def _start_shot(self) -> None:
        await self._ask(":STOP;:AER?")  # Reading clears the flag of the shot before.
        await self._link.write(":SING")

    async def _shot_is_ready(self) -> bool:
        return self._number(await self._ask(":AER?")) == 1

    async def _shot_is_done(self) -> bool:
        return not int(self._number(await self._ask(":OPER:COND?"))) & _RUN_BIT

    async def _fetch(self, channel: int) -> Waveform | None:
        setup = self._current_setup()
        await self._link.write(f":WAV:SOUR CHAN{channel}")
        if channel not in self._preambles:
            await self._link.write(f":WAV:POIN {self.points}")
            await self._check_errors(tolerated=(_FEWER_POINTS,))
        return await self._read_record(
            channel, decode_keysight, (setup.start_s, setup.start_s + setup.duration_s)
        )

    async def _start_batch(self, setup: ScopeSetup) -> bool:
        if self._digitizes(setup):
            self._digitizing = True
            await self._link.write(f":DIG {','.join(f'CHAN{number}' for number in setup.channels)};*OPC?")
        return self._digitizing

    async def _batch_is_done(self, wait_s: float) -> bool:
        # Short reads keep a cancel quick: a read on a bus cannot be interrupted.
        if (reply := await self._link.listen(min(max(wait_s, _BRIEF_LISTEN_S), 1.0))) is None:
            return False
        if self._number(reply) != 1:
            raise self._garbled(reply)
        self._digitizing = False
        await self._check_errors()
        averages = self._current_setup().averages
        if (count := self._number(await self._ask(":WAV:COUN?"))) != averages:
            raise self._changed(f"was stopped after {count:g} of {averages} triggers")
        return True

    async def _fetch_batch(self, setup: ScopeSetup, channel: int) -> Waveform:
        if (waveform := await self._fetch(channel)) is None:
            raise self._changed(f"holds no record of CH{channel}")
        return waveform

    async def _abandon(self) -> None:
        if self._digitizing:
            await self._link.open(clear=True)
            self._digitizing = False

    async def _release(self) -> None:
        await self._abandon()

    async def _identify(self) -> str:
        self._digitizing = False
        try:
            identity = await self._ask_identity(_MODEL.pattern, "a Keysight InfiniiVision X-series")
        except InstrumentTimeoutError as error:
            raise InstrumentTimeoutError(f"{error} If it waits for a trigger, press Run/Stop.") from None
        channels = int(_MODEL.findall(identity.split(",")[1])[0])
        self.specs = ScopeSpecs(channels=channels, external_triggers=("EXT",), rearm_s=self.specs.rearm_s)
        return identity


def _channel_settings(number: int, channel: ChannelSetup) -> list[Setting]:
    name, per_division_v = f"CHAN{number}", channel.range_v / HALF_SCREEN
    return [
        Setting(f"{name}:DISP", True),
        Setting(f"{name}:IMP", "ONEM"),
        Setting(f"{name}:UNIT", "VOLT"),
        Setting(f"{name}:PROB", channel.probe),
        Setting(f"{name}:PROB:SKEW", 0.0, absolute=1e-9),
        Setting(f"{name}:SCAL", per_division_v),
        Setting(f"{name}:OFFS", 0.0, absolute=0.01 * per_division_v),
        Setting(f"{name}:COUP", channel.coupling),
        Setting(f"{name}:INV", False),
        Setting(f"{name}:BWL", True),  # About 20 MHz, so it takes only noise away.
    ]
