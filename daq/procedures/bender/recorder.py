"""Takes one stacked record exactly as told, and repeats what a passing fault spoils."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from benderlab.analysis.bender import find_burst, stack_blocks
from benderlab.analysis.errors import InputError
from benderlab.analysis.filters import FilterModel
from benderlab.daq.common.tasks import finish
from benderlab.daq.config.bender import DriveShape, Stacking
from benderlab.daq.config.rig import Limits
from benderlab.daq.procedures.bender.manual_drive import ManualDrive
from benderlab.daq.procedures.bender.spacing import block_sizes, burst_period_s
from benderlab.daq.rig.connection import Progress, Rig
from benderlab.daq.rig.scope_inputs import read_traces, scope_setup
from benderlab.daq.rig.triggers import wiring_for
from benderlab.db.captures import Capture, Trace
from benderlab.drivers import (
    Burst,
    FilterSettings,
    InstrumentError,
    NoTriggerError,
    ScopeSetup,
    SettingsChangedError,
    TransientError,
)
from benderlab.drivers.roles import generator_specs, scope_specs

PRETRIGGER = 0.1
"""Share of the record before the burst, where the noise is read."""
_ATTEMPTS = 4
_RETRY_PAUSE_S = 1.0
_SPARE_TRIGGERS = 3
_LEAST_POINTS_PER_CYCLE = 12
_LEAST_DRIVE_SCORE = 0.7


@dataclass(frozen=True, kw_only=True)
class Shot:
    frequency_hz: float
    amplitude_vpp: float
    duration_s: float
    filter: FilterSettings
    spacing_s: float
    """The least time from one burst to the next."""
    shape: DriveShape = "sine"
    cycles: float = 1
    range_v: float = 1.0
    stacks: int = 1
    stacking: Stacking = "scope"
    free_running: bool = True
    """False: the computer fires each burst, so none can follow if it dies."""
    reads_drive: bool = True
    """False leaves out the transmitter's trace. Only for a record that gives no result."""
    verifies_scope: bool = True
    """False leaves out the slow read-back of the scope. Only for a record that gives no result."""
    label: str = ""


@dataclass(frozen=True)
class _Applied:
    burst: Burst
    filter: FilterSettings
    scope: ScopeSetup

    def as_settings(self) -> dict[str, dict[str, Any]]:
        scope = asdict(self.scope)
        scope["channels"] = {f"CH{number}": channel for number, channel in scope["channels"].items()}
        return {"generator": asdict(self.burst), "filter": asdict(self.filter), "scope": scope}


class Recorder:
    def __init__(
        self,
        rig: Rig,
        *,
        keep: Callable[[Capture], Awaitable[object]],
        warn: Callable[[str, str], Awaitable[None]],
        manual: ManualDrive | None = None,
    ) -> None:
        """`keep` commits a capture. `warn` takes a code and a message. `manual` is every shot's drive."""
        self.manual = manual
        self._wiring = wiring_for(rig.pair_config, "bender")
        self.rig = rig
        self.keep, self.warn = keep, warn
        self._applied: _Applied | None = None
        self._next: Shot | None = None
        self._last_read = "transmitter"
        self._filter_ahead: tuple[FilterSettings, FilterSettings] | None = None
        """What was asked of the filter for the next record, and what it took."""

    async def record(self, shot: Shot, then: Shot | None = None) -> Capture:
        """The stack is returned for the caller to keep. Its blocks, if it has several, are kept here.

        While the scope sends the last traces, the generator and the filter are set up for `then`.
        """
        if drive := self.manual:
            shot = replace(
                shot,
                frequency_hz=drive.frequency_hz,
                amplitude_vpp=drive.amplitude_vpp,
                shape=drive.shape,
                cycles=drive.cycles,
            )
        else:
            check_amplitude(self.rig.config.limits, shot.amplitude_vpp)
        sizes = block_sizes(shot.stacks, shot.stacking, self.rig.scope.average_counts)
        blocks: list[Capture] = []
        self._applied = None
        self._next = then and replace(then, amplitude_vpp=shot.amplitude_vpp, filter=shot.filter)
        try:
            for index in range(len(sizes)):
                blocks.append(await self._persistently(shot, sizes, index))
                if len(sizes) > 1:
                    await self.keep(replace(blocks[-1], purpose="block"))
        except BaseException:
            with suppress(InstrumentError):  # The first fault is the one to report.
                await finish(self.rig.generator.output_off())
            raise
        await finish(self.rig.generator.output_off())
        return blocks[0] if len(blocks) == 1 else _stacked(blocks)

    async def _persistently(self, shot: Shot, sizes: list[int], index: int) -> Capture:
        for attempt in range(1, _ATTEMPTS):
            try:
                return await self._block(shot, sizes, index)
            except TransientError as error:
                self._applied = self._filter_ahead = None
                if isinstance(error, NoTriggerError) and attempt > 1:
                    raise
                await self.warn("retry", f"{error} Trying again.")
                await self.rig.generator.output_off()
                await self.rig.clock.sleep(_RETRY_PAUSE_S * attempt)
        return await self._block(shot, sizes, index)

    async def _block(self, shot: Shot, sizes: list[int], index: int) -> Capture:
        rig, size = self.rig, sizes[index]
        if self._applied is None or self._applied.scope.averages != size:
            self._applied = await self._apply(shot, size)
        applied = self._applied

        def show(count: int) -> None:
            rig.notify(Progress(shot.label, sum(sizes[:index]) + count, shot.stacks))

        await rig.scope.arm()
        if shot.verifies_scope and index in (0, len(sizes) - 1):
            await rig.scope.verify()  # Slow, but hidden behind the averaging.
        try:
            await self._acquire(shot, applied, show)
        except NoTriggerError:
            await rig.generator.verify()  # It names the cause if the output has tripped.
            raise
        stacks = await rig.scope.acquired()
        reads_drive = index == 0 and (shot.reads_drive or self.manual is not None)
        signals = ("transmitter", "receiver") if reads_drive else ("receiver",)
        order = sorted(signals, key=lambda signal: signal != self._last_read)  # Changing channel takes time.
        self._last_read = order[-1]
        then = self._next if index == len(sizes) - 1 else None
        traces, _ = await side_by_side(
            read_traces(rig.scope, self._wiring, order), self._verify_and_set_up(then)
        )
        if reads_drive:
            if not (shot.verifies_scope or shows_drive(traces["transmitter"], applied.burst.amplitude_vpp)):
                await rig.scope.verify()  # A turned knob must not pass for a wrong cable.
            self._check_drive(shot, traces["transmitter"])
        start = {"drive_start_s": self.manual.start_s} if self.manual else {}
        return Capture(
            traces={signal: traces[signal] for signal in signals},
            frequency_hz=applied.burst.frequency_hz,
            stacks=stacks,
            settings=applied.as_settings(),
            detail={"filter_delay_s": FilterModel(**asdict(applied.filter)).delay_s, **start},
        )

    async def _verify_and_set_up(self, then: Shot | None) -> None:
        """Check that the generator and the filter held during the stack. Only then may they be changed."""
        rig = self.rig
        await side_by_side(rig.generator.verify(), rig.filter.verify("receiver"))
        if then is not None:
            await rig.generator.output_off()
            size = block_sizes(then.stacks, then.stacking, rig.scope.average_counts)[0]
            burst, _ = self._wanted(then, size)
            _, taken = await side_by_side(
                self._set_burst(burst), rig.filter.configure("receiver", then.filter)
            )
            self._filter_ahead = (then.filter, taken)

    def _check_drive(self, shot: Shot, transmitter: Trace) -> None:
        """Catch a manual generator's turned knob, a trigger on a later cycle, and one-sided pulses."""
        is_resolved = _LEAST_POINTS_PER_CYCLE * shot.frequency_hz * transmitter.dt_s <= 1
        if not (is_resolved and (self.manual or shot.cycles > 1)):
            return
        seen = find_burst(transmitter.volts, transmitter.dt_s, transmitter.t0_s)
        start_s = self.manual.start_s if self.manual else 0.0
        if not (
            seen
            and seen.score > _LEAST_DRIVE_SCORE
            and seen.cycles == shot.cycles
            and abs((seen.frequency_hz or 0.0) / shot.frequency_hz - 1) < 0.1 / max(shot.cycles, 1)
            and abs(seen.start_s - start_s) * shot.frequency_hz < 0.25
        ):
            raise SettingsChangedError(
                f"The scope's CH{self._wiring.transmitter} does not show the expected burst of "
                f"{shot.frequency_hz / 1e3:g} kHz. Leave the generator alone during a measurement."
            )

    def _wanted(self, shot: Shot, size: int) -> tuple[Burst, ScopeSetup]:
        rig = self.rig
        peak_v = self.manual.peak_v if self.manual else 0.5 * shot.amplitude_vpp
        ranges_v = {"transmitter": peak_v, "receiver": shot.range_v}
        wanted = scope_setup(self._wiring, ranges_v, duration_s=shot.duration_s, averages=size)
        setup = rig.scope.nearest(wanted)
        burst_start_s = self.manual.start_s if self.manual else 0.0
        setup = replace(setup, start_s=burst_start_s - PRETRIGGER * setup.duration_s)
        period_s = burst_period_s(
            max(shot.spacing_s, setup.duration_s + scope_specs(rig.scope).rearm_s), size
        )
        burst = Burst(
            frequency_hz=shot.frequency_hz,
            amplitude_vpp=shot.amplitude_vpp,
            shape=shot.shape,
            cycles=max(1, round(shot.cycles)),
            period_s=period_s if shot.free_running and not self.manual else None,
        )
        return burst, setup

    async def _apply(self, shot: Shot, size: int) -> _Applied:
        rig = self.rig
        burst, setup = self._wanted(shot, size)
        applied = _Applied(
            *await side_by_side(
                self._set_burst(burst), self._set_filter(shot.filter), rig.scope.configure(setup)
            )
        )
        # Before the scope is armed: a real Sync output fires even while the main one is off.
        await rig.generator.output_on()
        return applied

    async def _set_burst(self, burst: Burst) -> Burst:
        return burst if self.manual else await self.rig.generator.set_burst(burst)

    async def _set_filter(self, wanted: FilterSettings) -> FilterSettings:
        ahead, self._filter_ahead = self._filter_ahead, None
        if ahead is not None and ahead[0] == wanted:
            return ahead[1]
        return await self.rig.filter.configure("receiver", wanted)

    async def _acquire(self, shot: Shot, applied: _Applied, show: Callable[[int], None]) -> None:
        scope, size = self.rig.scope, applied.scope.averages
        period_s = (
            generator_specs(self.rig.generator).longest_period_s if self.manual else applied.burst.period_s
        )
        if period_s is not None:
            await scope.wait_done(size * period_s, show)
            return
        # A burst that comes while the scope is not ready is lost, so there are some to spare.
        for fired in range(size + size // 2 + _SPARE_TRIGGERS):
            await scope.wait_ready()
            await self.rig.generator.trigger()
            await self.rig.clock.sleep(max(shot.spacing_s, applied.scope.duration_s))
            if fired + 1 >= size and await scope.is_done():
                return
            show(min(fired + 1, size))
        await scope.wait_done(applied.scope.duration_s)


def shows_drive(transmitter: Trace, drive_vpp: float) -> bool:
    """Whether the transmitter's trace is about as large as the drive."""
    return not transmitter.clipped and 0.6 < float(np.ptp(transmitter.volts)) / drive_vpp < 1.6


def check_amplitude(limits: Limits, amplitude_vpp: float | None) -> None:
    limit_vpp = limits.bender_vpp
    if amplitude_vpp is not None and amplitude_vpp > limit_vpp:
        raise InputError(
            f"A drive of {amplitude_vpp:g} Vpp is above the rig's limits.bender_vpp of {limit_vpp:g}, "
            "and could depolarise the element. Lower amplitude_vpp."
        )


async def side_by_side(*work: Awaitable[Any]) -> list[Any]:
    """Await several at once. All end before a fault is raised, so that none runs on into the retry."""
    outcomes = await asyncio.gather(*work, return_exceptions=True)
    for outcome in outcomes:
        if isinstance(outcome, BaseException):
            raise outcome
    return outcomes


def _often_clipped(traces: list[Trace]) -> bool:
    """Whether some instant is at the rail in a tenth of the blocks. A stray spike does no harm."""
    sizes_v = [np.abs(trace.volts) for trace in traces if trace.clipped]
    at_rail = sum((size_v >= 0.99 * size_v.max()).astype(int) for size_v in sizes_v)
    return bool(np.max(at_rail) >= 0.1 * len(traces))


def _stacked(blocks: list[Capture]) -> Capture:
    """The mean of the good blocks, each weighted by its shots. Only those of full size can be compared."""
    first = blocks[0]
    full = [block for block in blocks if block.stacks == first.stacks]
    stack = stack_blocks([block.traces["receiver"].volts for block in full])
    kept = [block for index, block in enumerate(blocks) if index not in stack.rejected]
    shots = [block.stacks or 1 for block in kept]
    mean_v = np.average([block.traces["receiver"].volts for block in kept], axis=0, weights=shots)
    receiver = replace(
        first.traces["receiver"],
        samples=mean_v.astype(np.float32),
        scale_v=1.0,
        offset_v=0.0,
        clipped=_often_clipped([block.traces["receiver"] for block in kept]),
    )
    detail = {
        "blocks": [block.stacks for block in blocks],
        "rejected": stack.rejected,
        "noise_v": stack.noise_v,
    }
    return replace(
        first, traces=first.traces | {"receiver": receiver}, stacks=sum(shots), detail=first.detail | detail
    )
