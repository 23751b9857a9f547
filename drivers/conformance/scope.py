"""The rules of the `Scope` role."""

from dataclasses import replace

import numpy as np

from benderlab.drivers.conformance.loop import BURST, LoopBack, require_burst
from benderlab.drivers.conformance.rules import (
    ConformanceError,
    require,
    require_close,
    require_refusal,
    run_rules,
)
from benderlab.drivers.errors import NoTriggerError
from benderlab.drivers.roles import ChannelSetup, Generator, Scope, scope_specs


async def check_scope(
    scope: Scope, generator: Generator, *, sync_input: str | None = None, time_scale: float = 1.0
) -> None:
    """Connect a programmable generator to CH1 and to nothing else. The rest is as in `check_generator`."""
    await run_rules(Scope, [scope, generator], _RULES, LoopBack(generator, scope, sync_input, time_scale))


def _few_averages(scope: Scope) -> int:
    return min((count for count in scope.average_counts if count >= 4), default=scope.average_counts[-1])


async def _rounds_up(loop: LoopBack) -> None:
    """`nearest` rounds up to steps that stay as they are, and `configure` applies them."""
    wanted = replace(loop.setup(range_v=0.33), duration_s=7.7e-4)
    nearest, taken = loop.scope.nearest(wanted), await loop.scope.configure(wanted)
    require(
        0.33 <= nearest.channels[1].range_v < 1 and 7.7e-4 <= nearest.duration_s < 2e-3, f"it gave {nearest}"
    )
    require(loop.scope.nearest(nearest) == nearest, f"it changed {nearest} again")
    require((taken.channels, taken.duration_s) == (nearest.channels, nearest.duration_s), f"it set {taken}")
    require(loop.scope.average_counts[0] == 1, "average_counts does not begin with 1")
    await loop.scope.verify()


async def _refuses_what_it_lacks(loop: LoopBack) -> None:
    """A channel, a trigger or an average that it lacks is refused."""
    scope, setup = loop.scope, loop.setup()
    for wrong in (
        replace(setup, channels={scope_specs(scope).channels + 1: ChannelSetup(range_v=1)}),
        replace(setup, trigger_source="CH9"),
        replace(setup, averages=scope.average_counts[-1] + 1),
    ):
        await require_refusal(str(wrong), scope.configure(wrong))


async def _shows_true_volts_and_times(loop: LoopBack) -> None:
    """A record has the true volts and times, and covers the capture."""
    waveform, setup = await loop.record(), loop.scope.nearest(loop.setup())
    require_burst(waveform, BURST)
    require_close("its start", waveform.t0_s, setup.start_s, 0.02 * setup.duration_s)
    require_close(
        "its length", waveform.codes.size * waveform.dt_s, setup.duration_s, 0.05 * setup.duration_s
    )
    require(not waveform.clipped, "it is marked as clipped")


async def _marks_clipping(loop: LoopBack) -> None:
    """A record that reaches the converter's rail is marked, and the rail is where `specs` puts it."""
    waveform, range_v = (
        await loop.record(range_v=0.2),
        loop.scope.nearest(loop.setup(range_v=0.2)).channels[1].range_v,
    )
    require(waveform.clipped, "it is not marked")
    require_close("the rail", waveform.volts.max() / range_v, scope_specs(loop.scope).over_range, 0.06)


async def _averages_exactly(loop: LoopBack) -> None:
    """An average is the plain mean of exactly as many triggers as were asked for."""
    scope, count = loop.scope, _few_averages(loop.scope)
    await loop.start(BURST, loop.setup(averages=count))
    for fired in range(count):
        require(not await scope.is_done(), f"it was done after {fired} of {count}")
        if fired == count - 1:
            await loop.generator.set_burst(replace(BURST, amplitude_vpp=0.2))
            await loop.generator.output_on()
        await loop.fire()
    await scope.wait_done(1e-3)
    require(await scope.is_done() and await scope.acquired() == count, f"it counts {await scope.acquired()}")
    waveform = await scope.read(1)
    sine = np.sin(2 * np.pi * np.clip(waveform.times_s * BURST.frequency_hz, 0, 1))
    mean_vpp = 2 * float(waveform.volts @ sine / (sine @ sine))
    require_close("the mean amplitude", mean_vpp, (count - 1 + 0.2) / count, 0.04)


async def _follows_a_running_generator(loop: LoopBack) -> None:
    """`wait_done` completes an average of bursts that repeat by themselves, and reports its progress."""
    count, seen = _few_averages(loop.scope), list[int]()
    await loop.start(replace(BURST, period_s=0.025), loop.setup(averages=count))
    await loop.scope.verify()
    await loop.scope.wait_done(count * 0.025, seen.append)
    require(seen[-1:] == [count], f"the progress was {seen[-5:]}")
    require_burst(await loop.scope.read(1), BURST)


async def _never_gives_an_old_record(loop: LoopBack) -> None:
    """With no trigger, `wait_done` raises `NoTriggerError`, `read` gives nothing, and it goes on working."""
    scope = loop.scope
    for count in dict.fromkeys((1, _few_averages(scope))):
        await loop.record()
        await scope.configure(loop.setup(averages=count))
        await scope.arm()
        try:
            await scope.wait_done(1e-3)
        except NoTriggerError:
            await require_refusal("read", scope.read(1))
        else:
            raise ConformanceError("wait_done returned")
    require_burst(await loop.record(), BURST)


async def _can_be_left_waiting(loop: LoopBack) -> None:
    """An acquisition that is given up does not block the next connection."""
    await loop.start(BURST, loop.setup(averages=_few_averages(loop.scope)))
    await loop.scope.close()
    await loop.scope.connect()
    require_burst(await loop.record(), BURST)


_RULES = (
    _rounds_up,
    _refuses_what_it_lacks,
    _shows_true_volts_and_times,
    _marks_clipping,
    _averages_exactly,
    _follows_a_running_generator,
    _never_gives_an_old_record,
    _can_be_left_waiting,
)
