"""Krohn-Hite 3944 filter-amplifier.

It has no queries: after any line, a read returns the front panel. No 3944 manual was at hand, so
the framing comes from sibling models and everything in `UNVERIFIED` from memory.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from benderlab.drivers.base import LinkedDriver, is_identity
from benderlab.drivers.errors import DriverConfigError, SettingError, SettingsChangedError
from benderlab.drivers.links.link import Link
from benderlab.drivers.links.prologix import visa_port
from benderlab.drivers.roles import FilterSettings, SignalPath


@dataclass(frozen=True)
class _Unverified:
    channels: tuple[str, ...]
    commands: dict[str, str]
    errors: dict[int, str]
    gain_step_db: int
    poles: int


UNVERIFIED = _Unverified(
    channels=("1.1", "1.2", "2.1", "2.2"),
    commands={
        "lowpass": "M1",
        "highpass": "M2",
        "bypass": "M5",
        "butterworth": "TY1",
        "bessel": "TY2",
        "one_channel": "B",
        "show_frequency": "F",
    },
    errors={
        1: "input gain",
        2: "frequency too high",
        3: "frequency too low",
        4: "channel too high",
        5: "channel too low",
        6: "output gain",
        9: "filter type",
        10: "mode",
    },
    gain_step_db=20,
    poles=4,
)
"""All that has to be checked against section 3 of the 3940/3944 manual. Nothing else here is a guess."""

_CUTOFF_RANGE_HZ = (3.0, 2e6)
_READ_TIMEOUT_S = 2.0
_ATTEMPTS = 3  # A sibling model is known to ignore a read now and then.
_PANEL = re.compile(r"\s*(\d\d) (.+?)\s+(\d?\d\.\d) (\d\d) (AC|DC)(\*?)\s*")
_FREQUENCY = re.compile(r"\s*([\d.]+)\s*(E\+[036])")


class _Stage(NamedTuple):
    channel: str
    mode: str
    cutoff_hz: float | None
    input_db: int
    output_db: int


class _Panel(NamedTuple):
    input_db: int
    display: str
    channel: str
    output_db: int
    coupling: str
    all_channels: bool


class KrohnHite3944(LinkedDriver):
    """Mode and type cannot be read back, so every setting is sent every time."""

    adjustable = True
    device_clear = False  # It would reset every channel.
    connect_attempts = _ATTEMPTS

    def __init__(
        self,
        resource: str,
        *,
        receiver_channels: Sequence[str] = ("1.1", "1.2"),
        accelerometer_channels: Sequence[str] = ("2.1",),
        commands: Mapping[str, str] | None = None,
        adapter: str = "",
        visa_library: str = "",
        timeout_scale: float = 1.0,
        time_scale: float = 1.0,
    ) -> None:
        self._paths = {"receiver": tuple(receiver_channels), "accelerometer": tuple(accelerometer_channels)}
        used = [*receiver_channels, *accelerometer_channels]
        if len(set(used)) < len(used) or not set(used) <= set(UNVERIFIED.channels):
            raise DriverConfigError(
                f"The filter channels {used} will not do. "
                f"Use each of {', '.join(UNVERIFIED.channels)} once at most."
            )
        self._words = UNVERIFIED.commands | dict(commands or {})
        for name, word in self._words.items():
            if name not in UNVERIFIED.commands or not re.fullmatch(r"[A-Z]{1,3}\d?", word):
                raise DriverConfigError(
                    f"The filter cannot have the command {name} = {word!r}. "
                    f'Give a word such as "M1" for any of {", ".join(UNVERIFIED.commands)}.'
                )
        self._shown: dict[str, _Panel] = {}
        port = visa_port(resource, adapter=adapter, visa_library=visa_library)
        super().__init__(Link(port, label="filter", timeout_scale=timeout_scale), time_scale=time_scale)

    async def configure(self, path: SignalPath, wanted: FilterSettings) -> FilterSettings:
        for cutoff_hz in (wanted.lowpass_hz, wanted.highpass_hz):
            if cutoff_hz is not None:
                self._require("a cut-off", cutoff_hz, *_CUTOFF_RANGE_HZ, " Hz")
        self._require("the gain", wanted.gain_db, 0, 200, " dB")
        stages = _plan(self._paths[path], wanted)
        # AC coupling shifts the phase of slow signals, but a high-pass stage has no other.
        is_dc = path == "accelerometer" and all(stage.mode != "highpass" for stage in stages)

        async def send() -> dict[str, float | None]:
            return {stage.mode: await self._set_stage(stage, wanted.shape, is_dc) for stage in stages}

        try:
            cutoffs_hz = await self._persist(send, _ATTEMPTS)
        except SettingError:
            # Replies carry no label, so a stray line looks like a refusal. A real one will come again.
            self._in_step = False
            cutoffs_hz = await self._persist(send, _ATTEMPTS)
        return FilterSettings(
            lowpass_hz=cutoffs_hz.get("lowpass"),
            highpass_hz=cutoffs_hz.get("highpass"),
            shape=wanted.shape,
            poles=UNVERIFIED.poles,
            gain_db=float(sum(stage.input_db + stage.output_db for stage in stages)),
        )

    async def verify(self, path: SignalPath) -> None:
        async def compare() -> None:
            for channel in self._paths[path]:
                panel, before = await self._panel(f"CH{channel}"), self._shown.get(channel)
                if before is None or not _is_same(panel, before):
                    raise SettingsChangedError(
                        f"Channel {channel} of the {self._link.where} has changed since it was set. "
                        "Leave its front panel alone during a measurement."
                    )

        await self._persist(compare, _ATTEMPTS)

    async def _identify(self) -> str:
        identity = await self._send("V", lambda line: "KROHN" in line.upper() or is_identity(line))
        if "KROHN" not in identity.upper():
            raise self._wrong_model(identity, "a Krohn-Hite 3944")
        return identity.strip()

    async def _initialise(self) -> None:
        if (await self._panel("CE")).all_channels:
            await self._command(self._words["one_channel"])

    async def _set_stage(self, stage: _Stage, shape: str, is_dc: bool) -> float | None:
        """Each line fits the 32-character buffer and names its channel, in case a key was pressed."""
        words, select = self._words, f"CH{stage.channel}"
        if (await self._panel(f"CE;{select}")).all_channels:
            await self._command(words["one_channel"])
        await self._command(f"{select};{words[stage.mode]};{words[shape]}")
        panel = await self._command(
            f"{select};IG{stage.input_db};OG{stage.output_db};{'D' if is_dc else 'AC'}"
        )
        cutoff_hz = None
        if stage.cutoff_hz is not None:
            panel = await self._command(f"{select};{round(stage.cutoff_hz)}F")
            if not _FREQUENCY.fullmatch(panel.display):
                panel = await self._command(f"{select};{words['show_frequency']}")
            if not (match := _FREQUENCY.fullmatch(panel.display)):
                raise self._garbled(panel.display)
            cutoff_hz = self._number(match[1] + match[2])
        wanted = (
            stage.input_db,
            panel.display,
            stage.channel,
            stage.output_db,
            "DC" if is_dc else "AC",
            False,
        )
        if panel != wanted or not math.isclose(cutoff_hz or 0, stage.cutoff_hz or 0, rel_tol=0.06, abs_tol=1):
            raise SettingError(
                f"Channel {stage.channel} of the {self._link.where} did not take its settings: "
                f"it shows {panel}. "
                'Set it by hand and use the filter model "manual".'
            )
        self._shown[stage.channel] = panel if cutoff_hz else panel._replace(display="")
        return cutoff_hz

    async def _command(self, line: str) -> _Panel:
        panel = await self._panel(line)
        if panel.display.strip().startswith("Err"):
            await self._panel("CE")
            meaning = UNVERIFIED.errors.get(int(re.sub(r"\D", "", panel.display) or 0), "unknown")
            raise SettingError(
                f"The {self._link.where} refused {line!r} with {panel.display.strip()!a} ({meaning}). "
                'Check the command against its manual, or set it by hand and use the filter model "manual".'
            )
        return panel

    async def _panel(self, line: str) -> _Panel:
        reply = await self._send(line, lambda reply: "KROHN" not in reply.upper())
        if not (match := _PANEL.fullmatch(reply)):
            raise self._garbled(reply)
        return _Panel(int(match[1]), match[2], match[3].lstrip("0"), int(match[4]), match[5], bool(match[6]))

    async def _send(self, line: str, accept: Callable[[str], bool]) -> str:
        # The reply's ending is a front-panel choice, and may be none at all.
        return await self._link.query(line, timeout_s=_READ_TIMEOUT_S, accept=accept, unterminated=True)


def _is_same(panel: _Panel, before: _Panel) -> bool:
    """The display of a bypassed channel means nothing."""
    return before == (panel if before.display else panel._replace(display=""))


def _plan(channels: tuple[str, ...], wanted: FilterSettings) -> list[_Stage]:
    """High-pass first, so that hum is gone before most of the gain. One channel can only do one of them."""
    cutoffs = (("highpass", wanted.highpass_hz), ("lowpass", wanted.lowpass_hz))
    modes: list[tuple[str, float | None]] = [(mode, hz) for mode, hz in cutoffs if hz is not None]
    modes = ([("bypass", None)] * len(channels) + modes)[len(modes) :]
    # Gain goes first to the output of the first stage and last to its input, which is unfiltered.
    steps = int(wanted.gain_db // UNVERIFIED.gain_step_db)
    slots = [UNVERIFIED.gain_step_db * (slot < steps) for slot in range(2 * len(channels))]
    slots = slots[-1:] + slots[:-1]
    return [
        _Stage(channel, mode, cutoff_hz, *slots[2 * index : 2 * index + 2])
        for index, (channel, (mode, cutoff_hz)) in enumerate(zip(channels, modes, strict=True))
    ]
