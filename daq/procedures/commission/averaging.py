"""Whether the scope's average is the plain mean of as many shots as it says, and how long it takes."""

import time
from dataclasses import replace

from benderlab.daq.procedures.commission.generator import TEST_HZ
from benderlab.daq.procedures.commission.loop import LoopBack
from benderlab.drivers import NoTriggerError
from benderlab.drivers.roles import scope_specs

_LEAST_SHOTS = 16
_WEAKER = 0.5
_WEIGHT_TOLERANCE = 0.04
_LEAST_PERIOD_S = 0.02
_SLOWEST, _SLACK_S = 1.7, 3.0


def _shots(loop: LoopBack) -> int:
    """The average that the rig's measurements use, unless that is too short to tell by."""
    counts, wanted = loop.scope.average_counts, max(loop.rig.config.bender.most_stacks, _LEAST_SHOTS)
    return max(count for count in counts if count <= wanted)


async def check_average(loop: LoopBack) -> None:
    """The second half of the shots is weaker, so the mean shows how much the first half counted."""
    name, shots, add = "average", _shots(loop), loop.outcome.add
    if shots < 2:
        add(name, "skipped", "This scope does not average.")
        return
    strong = await loop.sine(TEST_HZ, loop.gentle_vpp)
    weak = await loop.sine(TEST_HZ, _WEAKER * loop.gentle_vpp, range_v=loop.range_for(loop.gentle_vpp))
    _, duration_s = loop.long_burst(TEST_HZ, loop.gentle_vpp)
    setup = loop.setup({loop.direct: loop.range_for(loop.gentle_vpp)}, duration_s, shots)

    async def average() -> complex:
        await loop.fire(await loop.start(strong.burst, setup), setup, shots // 2)
        await loop.generator.set_burst(weak.burst)
        await loop.generator.output_on()
        await loop.fire(weak.burst, setup, shots - shots // 2)
        traces = await loop.finish_record(weak.burst, setup, [loop.direct])
        return loop.steady(traces[loop.direct], weak.burst)[0]

    high, low = strong.phasors[loop.direct], weak.phasors[loop.direct]
    advice = 'Set stacking = "host" in [bender], so that the computer averages.'
    try:
        weight = ((await loop.retried(average) - low) / (high - low)).real
    except NoTriggerError:
        add(
            name,
            "failed",
            f"An average of {shots} is not done after {shots} bursts. {advice}",
            "wrong_average",
        )
        return
    told = f"In an average of {shots} shots, the first half counts for {abs(weight):.0%}"
    if abs(weight - shots // 2 / shots) < _WEIGHT_TOLERANCE + 1 / shots:
        add(name, "ok", f"{told}, as in a plain mean.", shots=shots, weight=weight)
    else:
        add(name, "failed", f"{told}, not 50%. {advice}", "wrong_average", shots=shots, weight=weight)


async def time_stack(loop: LoopBack) -> None:
    """With the generator repeating by itself, as in a bender measurement."""
    name, shots = "stack time", _shots(loop)
    burst, duration_s = loop.long_burst(TEST_HZ, loop.gentle_vpp)
    setup = loop.setup({loop.direct: loop.range_for(loop.gentle_vpp)}, duration_s, shots)
    period_s = max(_LEAST_PERIOD_S, 1.1 * duration_s + scope_specs(loop.scope).rearm_s)

    async def stack() -> float:
        await loop.start(replace(burst, period_s=period_s), setup)
        began_at = time.monotonic()
        await loop.scope.wait_done(shots * period_s)
        return time.monotonic() - began_at

    took_s, least_s = await loop.retried(stack), shots * period_s
    told = f"{shots} bursts, which last {least_s:.1f} s, were stacked in {took_s:.1f} s."
    if took_s < _SLOWEST * least_s + _SLACK_S:
        loop.outcome.add(name, "ok", told, stack_s=took_s)
    else:
        advice = (
            "The scope may be missing triggers, so that hum does not cancel. Raise ring_down_ms in [bender]."
        )
        loop.outcome.add(name, "warning", f"{told} {advice}", "slow", stack_s=took_s)
