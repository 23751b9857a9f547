"""What the drivers of oscilloscopes share: their steps, their set-up and their complaints."""

import math
from dataclasses import dataclass, replace

from benderlab.drivers.errors import NoTriggerError, SettingError, SettingsChangedError
from benderlab.drivers.roles import ChannelSetup, ScopeSetup, ScopeSpecs
from benderlab.drivers.scpi import ScpiDriver, Setting, describe, unmet

HALF_SCREEN = 4  # divisions
TRIGGER_SLACK_S = 3.0


def steps(low: float, high: float, multiples: tuple[float, ...] = (1, 2, 5)) -> tuple[float, ...]:
    """The positions of a knob, such as 1, 2, 5, 10, between two limits."""
    every = (float(f"{multiple}e{power}") for power in range(-9, 5) for multiple in multiples)
    return tuple(step for step in every if low <= step <= high)


def step_up(value: float, choices: tuple[float, ...]) -> float:
    """The first choice that is large enough, or else the last."""
    if not 0 < value < math.inf:
        raise SettingError("The scope's ranges and record length must be above zero.")
    return next((step for step in choices if step >= value * (1 - 1e-9)), choices[-1])


@dataclass(frozen=True, kw_only=True)
class Knobs:
    """The steps of a model's vertical and horizontal controls."""

    probes: tuple[float, ...]
    volts_per_division: tuple[float, ...]
    seconds_per_division: tuple[float, ...]
    divisions: int = 10

    def round_channel(self, channel: ChannelSetup) -> ChannelSetup:
        if channel.probe not in self.probes:
            known = ", ".join(f"{probe:g}" for probe in self.probes)
            raise SettingError(f"The scope has no probe factor {channel.probe:g}. Use one of {known}.")
        per_division = step_up(channel.range_v / HALF_SCREEN / channel.probe, self.volts_per_division)
        return replace(channel, range_v=per_division * HALF_SCREEN * channel.probe)


class ScpiScope(ScpiDriver):
    """Holds the capture that is set up, and forgets it as soon as the scope is seen to differ."""

    label = "scope"
    knobs: Knobs
    specs: ScopeSpecs
    average_counts: tuple[int, ...]

    _setup: ScopeSetup | None = None

    def nearest(self, setup: ScopeSetup) -> ScopeSetup:
        knobs = self.knobs
        channels = {number: knobs.round_channel(channel) for number, channel in setup.channels.items()}
        per_division_s = step_up(setup.duration_s / knobs.divisions, knobs.seconds_per_division)
        return replace(setup, channels=channels, duration_s=knobs.divisions * per_division_s)

    def _check(self, setup: ScopeSetup) -> None:
        count, sources, counts = self.specs.channels, list(self.specs.trigger_sources), self.average_counts
        if not setup.channels or any(not 1 <= number <= count for number in setup.channels):
            raise SettingError(
                f"This scope has channels 1 to {count}, not {list(setup.channels)}. Correct the wiring map."
            )
        if any(channel.coupling not in ("AC", "DC") for channel in setup.channels.values()):
            raise SettingError("The scope's coupling must be AC or DC.")
        if setup.trigger_source not in sources:
            raise SettingError(f"The scope cannot trigger on {setup.trigger_source!r}. Use one of {sources}.")
        if setup.averages not in counts:
            known = f"one of {counts}" if len(counts) < 20 else f"1 to {counts[-1]}"
            raise SettingError(f"The scope cannot average {setup.averages} shots. Use {known}.")
        if not (math.isfinite(setup.start_s) and math.isfinite(setup.trigger_level_v)):
            raise SettingError("The scope's start time and trigger level must be numbers.")

    def _forget(self) -> None:
        self._setup = None

    async def _confirm(self, settings: list[Setting]) -> None:
        """Raise `SettingsChangedError` unless these settings still hold."""
        self._current_setup()
        state = await self._read_state(setting.header for setting in settings)
        if changes := unmet(settings, state):
            raise self._changed(f"now has {describe(changes, state)}")

    def _current_setup(self) -> ScopeSetup:
        if self._setup is None:
            raise SettingsChangedError(f"The {self._link.where} has lost its set-up. Configure it again.")
        return self._setup

    def _require_channel(self, channel: int) -> None:
        if channel not in self._current_setup().channels:
            raise SettingError(f"Channel {channel} is not part of this capture. Configure it first.")

    def _not_armed(self) -> SettingsChangedError:
        return SettingsChangedError(f"The {self._link.where} has no acquisition under way. Arm it again.")

    def _changed(self, what: str) -> SettingsChangedError:
        self._forget()
        return SettingsChangedError(
            f"The {self._link.where} {what}. Leave its front panel alone during a measurement."
        )

    def _no_trigger(self, count: int | None) -> NoTriggerError:
        """`count` is None if the scope cannot tell how many it had."""
        setup = self._current_setup()
        got = f"did not get all {setup.averages}" if count is None else f"got {count} of {setup.averages}"
        output = "Sync output" if setup.trigger_source.startswith("EXT") else "Sync output, or its drive,"
        return NoTriggerError(
            f"No trigger: the {self._link.where} {got}. "
            f"Check the cable from the generator's {output} to the scope's {setup.trigger_source} input."
        )


def level_setting(header: str, setup: ScopeSetup) -> Setting:
    """The trigger level, which a scope rounds to a share of its source's range."""
    ranges_v = {f"CH{number}": channel.range_v for number, channel in setup.channels.items()}
    step_v = 0.01 * ranges_v.get(setup.trigger_source, 4.0)
    return Setting(header, setup.trigger_level_v, relative=0.1, absolute=step_v)
