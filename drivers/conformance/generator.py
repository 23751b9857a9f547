"""The rules of the `Generator` role."""

from dataclasses import replace

from benderlab.drivers.conformance.loop import BURST, LoopBack, require_burst
from benderlab.drivers.conformance.rules import require, require_close, require_refusal, run_rules
from benderlab.drivers.roles import Generator, Scope, generator_specs


async def check_generator(
    generator: Generator, scope: Scope, *, sync_input: str | None = None, time_scale: float = 1.0
) -> None:
    """Connect the output to the scope's CH1 and to nothing else. It sends bursts of 1 Vpp.

    `sync_input`, such as `EXT`, is where the Sync cable goes; with None the scope triggers on CH1.
    `time_scale` is the speed of a simulated rig.
    """
    rules = _PROGRAMMABLE if generator_specs(generator).adjustable else (_is_left_alone,)
    await run_rules(Generator, [generator, scope], rules, LoopBack(generator, scope, sync_input, time_scale))


async def _reports_its_burst(loop: LoopBack) -> None:
    """`set_burst` returns the burst that was set."""
    for wanted in (
        replace(BURST, cycles=3, period_s=0.025),
        replace(BURST, frequency_hz=87.65, amplitude_vpp=0.05),
    ):
        taken = await loop.generator.set_burst(wanted)
        require_close("the frequency", taken.frequency_hz, wanted.frequency_hz, 1e-4 * wanted.frequency_hz)
        require_close("the amplitude", taken.amplitude_vpp, wanted.amplitude_vpp, 0.01 * wanted.amplitude_vpp)
        require_close("the period", taken.period_s or 0.0, wanted.period_s or 0.0, 1e-6)
        require(taken.cycles == wanted.cycles, f"it returned {taken.cycles} cycles, not {wanted.cycles}")
        await loop.generator.verify()


async def _refuses_what_it_cannot_send(loop: LoopBack) -> None:
    """A burst outside its range is refused, not clamped."""
    generator, (least_vpp, most_vpp) = loop.generator, loop.generator.amplitude_range_vpp
    for burst in (
        replace(BURST, amplitude_vpp=1.5 * most_vpp),
        replace(BURST, amplitude_vpp=0.5 * least_vpp),
        replace(BURST, cycles=generator.max_cycles + 1),
        replace(BURST, period_s=0.5 * BURST.duration_s),
        replace(BURST, frequency_hz=float("nan")),
    ):
        await require_refusal(str(burst), generator.set_burst(burst))


async def _needs_a_burst_first(loop: LoopBack) -> None:
    """The output cannot be turned on before a burst is set."""
    await require_refusal("output_on", loop.generator.output_on())


async def _sends_its_bursts(loop: LoopBack) -> None:
    """A high-impedance load gets the burst that was asked for, in each declared shape."""
    for shape in generator_specs(loop.generator).shapes:
        for cycles in (1, 3):
            burst = replace(BURST, shape=shape, cycles=cycles)
            require_burst(await loop.record(burst), burst)


async def _repeats_by_itself(loop: LoopBack) -> None:
    """With a period, bursts come with no trigger."""
    await loop.start(replace(BURST, period_s=0.025), loop.setup())
    await loop.scope.wait_done(0.025)
    require_burst(await loop.scope.read(1), BURST)


async def _falls_silent(loop: LoopBack) -> None:
    """The output is silent after `output_off`, after a changed burst, and after a new connection."""
    generator, running = loop.generator, replace(BURST, period_s=0.025)
    for name, silence in {
        "output_off": generator.output_off,
        "set_burst": lambda: generator.set_burst(replace(running, frequency_hz=4e3)),
        "connect": generator.connect,
        "close": generator.close,
    }.items():
        await generator.set_burst(running)
        await generator.output_on()
        await silence()
        await loop.pause()
        await loop.scope.configure(replace(loop, sync_input=None).setup())
        await loop.scope.arm()
        await loop.pause()
        for _ in range(15):
            require(not await loop.scope.is_done(), f"a burst came after {name}")


async def _is_left_alone(loop: LoopBack) -> None:
    """One that is not adjustable refuses to be set or fired, and takes the other calls without harm."""
    await require_refusal("set_burst", loop.generator.set_burst(BURST))
    await require_refusal("trigger", loop.generator.trigger())
    for call in (loop.generator.output_on, loop.generator.verify, loop.generator.output_off):
        await call()


_PROGRAMMABLE = (
    _reports_its_burst,
    _refuses_what_it_cannot_send,
    _needs_a_burst_first,
    _sends_its_bursts,
    _repeats_by_itself,
    _falls_silent,
)
