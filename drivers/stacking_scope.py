"""An exact average on a scope that has no count of its triggers.

A model may have a way to take all the shots in one batch. Where it has none, or may not use it, single
shots are fetched one by one and averaged here. Callers see the same `Scope` either way.
"""

import math
import time
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from benderlab.drivers.block_waveform import BlockPreamble, parse_preamble
from benderlab.drivers.host_average import HostAverage
from benderlab.drivers.links.link import REPLY_TIMEOUT_S
from benderlab.drivers.roles import ScopeSetup, Waveform
from benderlab.drivers.scope_base import HALF_SCREEN, TRIGGER_SLACK_S, ScpiScope
from benderlab.drivers.scpi import Setting

_LONGEST_PAUSE_S = 0.1


@dataclass
class _Acquisition:
    is_batch: bool
    count: int = 0
    is_ready: bool = False
    averages: dict[int, HostAverage] = field(default_factory=dict)


class StackingScope(ScpiScope):
    """Queries are quick, so nothing is trusted from a cache, and every record is followed by a read-back."""

    average_counts = tuple(range(1, 4097))
    poll_s: float
    """The least time between two questions about an acquisition."""
    codes_per_division: float
    """In the units of the preamble."""

    _acquisition: _Acquisition | None = None

    @abstractmethod
    async def _apply(self, setup: ScopeSetup) -> float:
        """Make every setting that shapes the record, keep them in `_settings`, and return the start time."""

    @abstractmethod
    async def _start_shot(self) -> None: ...

    @abstractmethod
    async def _shot_is_ready(self) -> bool:
        """Whether the scope has come to accept a trigger since `_start_shot`."""

    @abstractmethod
    async def _shot_is_done(self) -> bool: ...

    @abstractmethod
    async def _fetch(self, channel: int) -> Waveform | None:
        """The record that the scope holds now, or None if it holds none."""

    @abstractmethod
    async def _start_batch(self, setup: ScopeSetup) -> bool:
        """Begin to take all the shots at once. False if they have to be taken singly."""

    @abstractmethod
    async def _batch_is_done(self, wait_s: float) -> bool:
        """It may wait this long for the end, on the wall clock, or return at once."""

    @abstractmethod
    async def _fetch_batch(self, setup: ScopeSetup, channel: int) -> Waveform: ...

    async def _abandon(self) -> None:
        """End an unfinished acquisition, if it would hold up other commands."""

    async def configure(self, setup: ScopeSetup) -> ScopeSetup:
        setup = self.nearest(setup)
        async with self._operation():
            self._check(setup)
            await self._abandon()
            self._forget()
            self._setup = replace(setup, start_s=await self._apply(setup))
            return self._setup

    async def verify(self) -> None:
        async with self._operation():
            await self._confirm(self._settings)

    async def arm(self) -> None:
        async with self._operation():
            setup, self._acquisition = self._current_setup(), None
            await self._abandon()
            self._preambles: dict[int, BlockPreamble] = {}
            is_batch = setup.averages > 1 and await self._start_batch(setup)
            if not is_batch:
                await self._start_shot()
            self._acquisition = _Acquisition(is_batch)

    async def wait_ready(self) -> None:
        setup, started_at = self._current_setup(), time.monotonic()
        pretrigger_s = max(0.0, -setup.start_s)
        await self._pause(pretrigger_s + self.poll_s)
        patience_s = 1.5 * pretrigger_s + REPLY_TIMEOUT_S * self._link.timeout_scale
        while True:
            waited_s = time.monotonic() - started_at
            async with self._operation():
                acquisition = self._current_acquisition()
                # The last trigger may have ended a shot, and then the next is not armed yet.
                if acquisition.is_batch or (acquisition.is_ready and await self._advance()):
                    return
                if acquisition.is_ready or await self._shot_is_ready():
                    acquisition.is_ready = True
                    return
            if waited_s > patience_s:
                raise self._changed("never gets ready for a trigger")
            await self._pause_after(waited_s)

    async def is_done(self) -> bool:
        await self._pause(self.poll_s)
        async with self._operation():
            return await self._advance()

    async def wait_done(self, expected_s: float, progress: Callable[[int], None] | None = None) -> None:
        averages, acquisition = self._current_setup().averages, self._current_acquisition()
        step_s = expected_s if acquisition.is_batch else expected_s / averages
        # A scope that misses every other trigger takes twice as long.
        patience_s = 2.2 * step_s + TRIGGER_SLACK_S * self._link.timeout_scale
        advanced_at = time.monotonic()
        while acquisition.count < averages:
            await self._pause_after(time.monotonic() - advanced_at)
            before, waited_s = acquisition.count, time.monotonic() - advanced_at
            async with self._operation():
                await self._advance(max(patience_s - waited_s, 0.0))
                if acquisition.count == before and waited_s > patience_s:
                    await self._abandon()
                    await self._confirm(self._settings)
                    self._acquisition = None
                    raise self._no_trigger(None if acquisition.is_batch else before)
            if acquisition.count > before:
                advanced_at = time.monotonic()
            if progress:
                by_clock = int(averages * waited_s * self._time_scale / max(expected_s, 1e-9))
                progress(max(acquisition.count, min(by_clock, averages - 1) * acquisition.is_batch))

    async def acquired(self) -> int:
        async with self._operation():
            await self._advance()
            return self._current_acquisition().count

    async def read(self, channel: int) -> Waveform:
        async with self._operation():
            self._require_channel(channel)
            acquisition = self._current_acquisition()
            if not await self._advance():
                raise self._no_trigger(None if acquisition.is_batch else acquisition.count)
            if not acquisition.is_batch:
                return acquisition.averages[channel].mean()
            waveform = await self._fetch_batch(self._current_setup(), channel)
            await self._confirm(self._settings)
            return waveform

    async def _advance(self, wait_s: float = 0.0) -> bool:
        """Take in what the scope has finished. True once that is everything."""
        setup, acquisition = self._current_setup(), self._current_acquisition()
        if acquisition.count == setup.averages:
            return True
        if acquisition.is_batch:
            acquisition.count = setup.averages * await self._batch_is_done(wait_s)
        elif await self._shot_is_done() and await self._take_shot(setup, acquisition):
            if acquisition.count + 1 < setup.averages:
                await self._start_shot()
            else:
                await self._confirm(self._settings)
            acquisition.count, acquisition.is_ready = acquisition.count + 1, False
        return acquisition.count == setup.averages

    async def _take_shot(self, setup: ScopeSetup, acquisition: _Acquisition) -> bool:
        """False if the scope still holds the shot before, or none."""
        is_last = acquisition.count + 1 == setup.averages
        numbers = [number for number, channel in setup.channels.items() if channel.averaged or is_last]
        shots = [shot for number in numbers or setup.channels if (shot := await self._fetch(number))]
        if sum(map(self._is_new, shots)) < len(numbers or setup.channels):
            return False
        for shot in shots:
            if shot.channel in acquisition.averages:
                acquisition.averages[shot.channel].add(shot)
            else:
                acquisition.averages[shot.channel] = HostAverage(shot)
        return True

    def _is_new(self, shot: Waveform) -> bool:
        """No two shots have the same noise. A flat or clipped one may have none."""
        key = hash(shot.codes.tobytes())
        is_new = key != self._last_shots.get(shot.channel) or shot.clipped or np.ptp(shot.codes) == 0
        self._last_shots[shot.channel] = key
        return bool(is_new)

    async def _read_record(
        self,
        channel: int,
        decode: Callable[[int, BlockPreamble, bytes], Waveform],
        screen: tuple[float, float],
    ) -> Waveform | None:
        """Fetch the selected record, which should cover `screen`: a start and an end time."""
        if not (data := await self._link.query_block(":WAV:DATA?")):
            return None
        try:
            if channel not in self._preambles:
                self._preambles[channel] = await self._read_preamble(channel, *screen)
            return decode(channel, self._preambles[channel], data)
        except ValueError as error:
            raise self._garbled(str(error)) from None

    async def _read_preamble(self, channel: int, start_s: float, end_s: float) -> BlockPreamble:
        """A scale that has moved may be a probe factor, which the preamble would pass on as truth."""
        try:
            preamble = parse_preamble(await self._ask(":WAV:PRE?"))
        except ValueError:  # Some units now and then answer with "+0", or with no points.
            preamble = parse_preamble(await self._ask(":WAV:PRE?"))
        range_v = preamble.y_step * self.codes_per_division * HALF_SCREEN
        slack_s, length_s = 0.05 * (end_s - start_s), preamble.points * preamble.x_step
        if not (
            math.isclose(range_v, self._current_setup().channels[channel].range_v, rel_tol=0.15)
            and preamble.t0_s < start_s + slack_s
            and preamble.t0_s + length_s > end_s - slack_s
        ):
            raise self._changed(f"holds a record of CH{channel} other than the one set up")
        return preamble

    async def _pause_after(self, waited_s: float) -> None:
        """Ask less often as the wait grows."""
        wall_s = min(waited_s / 2, _LONGEST_PAUSE_S)
        await self._pause(max(self.poll_s, wall_s * self._time_scale))

    async def _set(self, settings: list[Setting]) -> dict[str, str]:
        return await self._establish(settings, self._before_changes, "Choose a capture within its range.")

    async def _before_changes(self) -> None:
        """Bring the scope to a state in which it takes settings."""

    async def _initialise(self) -> None:
        self._forget()
        self._last_shots: dict[int, int] = {}
        await self._link.write("*CLS")
        await self._check_errors()

    def _forget(self) -> None:
        super()._forget()
        self._acquisition = None

    def _current_acquisition(self) -> _Acquisition:
        if self._acquisition is None:
            raise self._not_armed()
        return self._acquisition
