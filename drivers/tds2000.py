"""Tektronix TDS 2014C oscilloscope, and the TDS1000, TDS2000 and TBS1000 models that speak alike."""

import math
import re
import time
from collections.abc import Callable
from dataclasses import replace

from benderlab.drivers import tek_settings as tek
from benderlab.drivers.errors import SettingError
from benderlab.drivers.links.link import REPLY_TIMEOUT_S
from benderlab.drivers.roles import ScopeSetup, ScopeSpecs, Waveform
from benderlab.drivers.scope_base import HALF_SCREEN, TRIGGER_SLACK_S, ScpiScope
from benderlab.drivers.scpi import Setting, describe, unmet
from benderlab.drivers.tek_waveform import Preamble, decode_curve, parse_preamble

_MODELS = r"^\s*(TDS ?[12]\d{3}|TBS ?1\d{3}(?!C))"
_ERROR_BITS = 32 | 16 | 8 | 4
_SETTING_S = 0.7  # The slowest reported.
_SETTINGS_PER_CHECK = 4


class Tds2000(ScpiScope):
    """A setting costs up to 0.6 s, so known ones are skipped; `verify` and `read` catch turned knobs."""

    average_counts: tuple[int, ...] = tek.AVERAGE_COUNTS
    points = tek.POINTS
    specs = ScopeSpecs()
    knobs = tek.KNOBS

    _state: dict[str, str]
    _preambles: dict[int, tuple[list[Setting], Preamble]]
    _armed_at: float | None = None
    _completed: int | None = None

    async def configure(self, setup: ScopeSetup) -> ScopeSetup:
        setup = self.nearest(setup)
        async with self._operation():
            self._check(setup)
            self._setup = self._armed_at = self._completed = None
            self._settings = tek.setup_settings(setup)
            await self._apply([*self._leftovers(setup), *self._settings, *tek.TRANSFER_SETTINGS])
            start_s = self._number(self._state[tek.TIME_POSITION]) - setup.duration_s / 2
            self._setup = replace(setup, start_s=start_s)
            return self._setup

    async def verify(self) -> None:
        await self._verify(self._settings)

    async def _verify(self, settings: list[Setting]) -> None:
        async with self._operation():
            await self._confirm(settings)

    async def arm(self) -> None:
        async with self._operation():
            self._current_setup()
            self._armed_at = self._completed = None
            await self._link.write("ACQ:STATE RUN")
            await self._check_events()
            self._armed_at = time.monotonic()

    async def wait_ready(self) -> None:
        pretrigger_s = max(0.0, -self._current_setup().start_s)
        # The state that the scope reports lags, so a READY this early could be the last one's.
        await self._pause(pretrigger_s)
        deadline = time.monotonic() + 1.5 * pretrigger_s + REPLY_TIMEOUT_S * self._link.timeout_scale
        while True:
            is_late = time.monotonic() > deadline
            async with self._operation():
                self._require_armed()
                state = (await self._ask("TRIG:STATE?")).upper()
                if state.startswith("REA") or (state.startswith("SAV") and await self._poll_done()):
                    return
            if is_late:
                raise self._changed(f"stays in the state {state} and never gets ready for a trigger")
            await self._pause(0.01)

    async def is_done(self) -> bool:
        async with self._operation():
            return await self._poll_done()

    async def wait_done(self, expected_s: float, progress: Callable[[int], None] | None = None) -> None:
        averages = self._current_setup().averages
        # Triggers may be missed, so what has to keep moving is their count.
        patience_s = 2 * expected_s / averages + TRIGGER_SLACK_S * self._link.timeout_scale
        started_at = advanced_at = time.monotonic()
        best = count = 0
        while True:
            is_late = time.monotonic() - advanced_at > patience_s
            if await self.is_done():
                break
            before, count = count, await self.acquired() if averages > 1 else 0
            if count < before:
                raise self._changed("started its average again, as it does when a knob is turned")
            if count > best:
                best, advanced_at = count, time.monotonic()
            elif is_late:
                await self._verify([*self._leftovers(self._current_setup()), *self._settings])
                raise self._no_trigger(count)
            if progress:
                progress(count)
            elapsed_s = (time.monotonic() - started_at) * self._time_scale
            left_s = min(expected_s - elapsed_s, expected_s * (1 - count / averages))
            await self._pause(min(max(left_s / 2, 0.01), 0.25 * self._time_scale))
        if progress:
            progress(averages)

    async def acquired(self) -> int:
        async with self._operation():
            self._require_armed()
            return self._completed or await self._count()

    async def read(self, channel: int) -> Waveform:
        async with self._operation():
            setup = self._current_setup()
            self._require_channel(channel)
            if not await self._poll_done():
                raise self._no_trigger(await self._count())
            if self._state.get("DAT:SOU") != f"CH{channel}":
                await self._link.write(f"DAT:SOU CH{channel}")
                self._state["DAT:SOU"] = f"CH{channel}"
            preamble = await self._preamble(setup, channel)
            try:
                return decode_curve(channel, preamble, await self._link.query_block("CURV?"))
            except ValueError as error:
                raise self._garbled(str(error)) from None

    async def _preamble(self, setup: ScopeSetup, channel: int) -> Preamble:
        """A preamble takes a second. A channel that only monitors keeps its own while its settings hold."""
        scales = tek.scale_settings(setup, channel)
        is_monitor = not setup.channels[channel].averaged
        if is_monitor and (known := self._preambles.get(channel)) and known[0] == scales:
            await self._confirm(scales)
            return known[1]
        reply = await self._ask("WFMP?", REPLY_TIMEOUT_S + 2)
        if reply.count(";") == 4:
            raise self._changed(f"no longer shows channel {channel}")
        try:
            preamble = parse_preamble(reply)
        except ValueError as error:
            raise self._garbled(f"{error}: {reply}") from None
        self._check_preamble(preamble, setup, channel)
        # A preamble with an offset was read while the position knob was turned, and fits no later record.
        if is_monitor and preamble.offset_codes == 0:
            self._preambles[channel] = (scales, preamble)
        return preamble

    async def _identify(self) -> str:
        identity = await self._ask_identity(_MODELS, "a Tektronix TDS1000, TDS2000 or TBS1000")
        # The last digit of the model number counts the channels.
        self.specs = ScopeSpecs(channels=4 if re.search(r"\d{3}4", identity.split(",")[1]) else 2)
        return identity

    async def _initialise(self) -> None:
        self._forget()
        await self._link.write("HEAD OFF;:VERB ON;*CLS")
        await self._check_events()

    def _leftovers(self, setup: ScopeSetup) -> list[Setting]:
        # The first TDS1000 and TDS2000, with no letter after the number, know only volts.
        return tek.leftover_settings(setup, has_units=not re.search(r"TDS ?\d+,", self.identity))

    def _forget(self) -> None:
        self._state, self._preambles = {}, {}
        self._setup = self._armed_at = self._completed = None

    async def _apply(self, settings: list[Setting]) -> None:
        # Asking is several times quicker than setting.
        self._state |= await self._read_state(s.header for s in settings if s.header not in self._state)
        for _ in range(3):
            if not (changes := unmet(settings, self._state)):
                return
            stale = {setting.header for setting in changes}
            stale |= {header for setting in changes for header in _disturbed_by(setting.header)}
            self._state = {header: value for header, value in self._state.items() if header not in stale}
            for start in range(0, len(changes), _SETTINGS_PER_CHECK):
                for setting in changes[start : start + _SETTINGS_PER_CHECK]:
                    await self._link.write(setting.command)
                await self._check_events(REPLY_TIMEOUT_S + _SETTINGS_PER_CHECK * _SETTING_S)
            self._state |= await self._read_state(s.header for s in settings if s.header in stale)
        if changes := unmet(settings, self._state):
            raise SettingError(
                f"The {self._link.where} kept {describe(changes, self._state)}. "
                "Choose a capture within its range."
            )

    async def _check_events(self, timeout_s: float = REPLY_TIMEOUT_S) -> None:
        if int(self._number(await self._ask("*ESR?", timeout_s))) & _ERROR_BITS:
            events = await self._link.query("ALLEV?")
            self._forget()
            raise SettingError(
                f"The {self._link.where} reports {events.strip()!a}. See its programmer manual."
            )

    async def _count(self) -> int:
        return round(self._number(await self._ask("ACQ:NUMAC?")))

    async def _poll_done(self) -> bool:
        self._require_armed()
        if self._completed is None and self._number(await self._ask("BUSY?")) == 0:
            averages = self._current_setup().averages
            if (count := await self._count()) < averages:
                raise self._changed(f"was stopped after {count} of {averages} triggers")
            self._completed = averages
        return self._completed is not None

    def _check_preamble(self, preamble: Preamble, setup: ScopeSetup, channel: int) -> None:
        """A scale that has moved may be a probe factor, which the preamble would pass on as truth."""
        wanted = setup.channels[channel]
        words = preamble.description.upper()
        if not (
            words.startswith(f"CH{channel}")
            and ("COUPLING" not in words or f"{wanted.coupling} COUPLING" in words)
            and preamble.unit.upper().startswith("V")
            and preamble.points == self.points
            and math.isclose(preamble.volts_per_division * HALF_SCREEN, wanted.range_v, rel_tol=0.005)
            and math.isclose(preamble.dt_s * self.points, setup.duration_s, rel_tol=0.005)
            and abs(preamble.t0_s - setup.start_s) < 0.005 * setup.duration_s
        ):
            raise self._changed(f"holds a record other than the one set up ({preamble.description})")

    def _require_armed(self) -> None:
        if self._armed_at is None:
            raise self._not_armed()


def _disturbed_by(header: str) -> list[str]:
    """Settings that the scope may move when this one changes."""
    if header == tek.TIME_SCALE:
        return [tek.TIME_POSITION]
    if header == "HOR:VIEW":
        return [tek.TIME_SCALE, tek.TIME_POSITION]
    if header.endswith((":PRO", ":YUN")):
        return [f"{header[:3]}:SCA", "TRIG:MAI:LEV"]
    return ["TRIG:MAI:LEV"] if header == "TRIG:MAI:EDGE:SOU" else []
