"""The generator's bursts and amplitudes, and with them the scope's scales."""

import math
from dataclasses import dataclass
from statistics import median
from typing import Any

import numpy as np

from benderlab.analysis.loopback import describe_burst
from benderlab.daq.procedures.commission.loop import LoopBack
from benderlab.drivers import Burst

TEST_HZ = 5e3
_COUNTS = (1, 40)
_LEAST_SHOWN = 0.04  # of the drive; an undeclared 10x probe still shows more
_FREQUENCY_TOLERANCE = 0.001
_LONGEST_START_S = 20e-6
_TOLERANCE = 0.06  # A scope's gain is specified to 3 or 4 %, and a generator's amplitude to 1 or 2 %.
_STEP = 3.2
_LEAST_TRIGGERING_VPP = 0.02
_CAUSES = {
    2.0: "The generator takes its load for 50 ohms, and would drive a bender at twice its limit.",
    0.5: "Take the 50 ohm terminator off the cable, or set the scope's input to 1 megohm.",
    10.0: "A probe is declared in channels.probes, but a plain cable is fitted.",
    0.1: "A 10x probe is fitted: declare it in channels.probes.",
}


async def check_bursts(loop: LoopBack) -> bool:
    """Count and time two bursts. Tells whether the scope shows the generator at all."""
    name, vpp, shapes = f"{loop.prefix}burst", loop.gentle_vpp, []
    for cycles in _COUNTS:
        burst = Burst(frequency_hz=TEST_HZ, amplitude_vpp=vpp, cycles=cycles)
        ranges_v = {loop.direct: loop.range_for(vpp)}
        _, traces, _ = await loop.record(burst, ranges_v, (1.3 * cycles + 3) / TEST_HZ, lead=0.1)
        trace = traces[loop.direct]
        seen_vpp = float(np.ptp(np.quantile(trace.volts, [0.01, 0.99])))
        shape = describe_burst(trace.times_s, trace.volts)
        if shape is None or seen_vpp < _LEAST_SHOWN * vpp or shape.frequency_hz > 3 * TEST_HZ:
            message = f"{loop.input_of(loop.direct)} shows no burst. Connect the generator's output to it."
            loop.outcome.add(name, "failed", message, "no_drive")
            return False
        loop.amplitude_ratio = seen_vpp / vpp
        shapes.append(shape)
    first, last = shapes
    loop.frequency_ratio = last.frequency_hz / TEST_HZ
    counted, error = [shape.cycles for shape in shapes], loop.frequency_ratio - 1
    told = f"Bursts of {_COUNTS[0]} and {_COUNTS[1]} cycles have {counted[0]:g} and {counted[1]:g}"
    problems = {
        "wrong_count": (counted != list(_COUNTS), f"{told}. Do not measure with this generator."),
        "inverted": (
            not last.rises_first,
            "A burst starts downwards. Look for an inverting amplifier or exchanged wires in its cable.",
        ),
        "wrong_frequency": (
            abs(error) > _FREQUENCY_TOLERANCE,
            f"The scope sees the frequency {error:+.2%} off. One of the two needs its time base calibrated.",
        ),
    }
    measured: dict[str, Any] = {"cycles": counted, "frequency_error": error, "start_s": first.start_s}
    for problem, (is_found, message) in problems.items():
        if is_found:
            loop.outcome.add(name, "failed", message, problem, **measured)
    if abs(first.start_s) > _LONGEST_START_S and not loop.triggers_on_drive:
        message = f"A burst starts {first.start_s * 1e6:.0f} us after its Sync. Set its delay to zero."
        loop.outcome.add(name, "warning", message, "late_start", **measured)
    elif not any(is_found for is_found, _ in problems.values()):
        message = f"{told}. The scope's time base agrees with their frequency to {max(abs(error), 1e-4):.2%}."
        loop.outcome.add(name, "ok", message, **measured)
    return True


@dataclass(frozen=True)
class _Point:
    asked_vpp: float
    seen_vpp: float
    error_vpp: float
    range_v: float

    def agrees(self, ratio: float) -> bool:
        expected_vpp = ratio * self.asked_vpp
        return abs(self.seen_vpp - expected_vpp) < _TOLERANCE * expected_vpp + 4 * self.error_vpp


class Amplitudes:
    """A ladder of amplitudes. One that is off is seen again on another range, to tell whose fault it is."""

    def __init__(self, loop: LoopBack) -> None:
        self._loop = loop
        self._points: list[_Point] = []
        self._bad_ranges: dict[float, float] = {}
        self._floor_vpp: float | None = None

    async def begin(self) -> None:
        """The gentle amplitude, which gives the loop its scale."""
        self._loop.amplitude_ratio = self._ratio([await self._take(self._loop.gentle_vpp)])

    async def descend(self) -> None:
        """Down to the least amplitude, which shows the generator's floor."""
        loop = self._loop
        least_vpp = max(loop.least_vpp, _LEAST_TRIGGERING_VPP * loop.triggers_on_drive)
        await self._ladder(loop.gentle_vpp, least_vpp)
        lowest = min(self._points, key=lambda point: point.asked_vpp)
        if lowest.seen_vpp - 4 * lowest.error_vpp > 1.5 * lowest.asked_vpp * loop.amplitude_ratio:
            loop.least_vpp = self._floor_vpp = float(f"{lowest.seen_vpp / loop.amplitude_ratio:.2g}")
        if least_vpp <= loop.generator.amplitude_range_vpp[0]:
            loop.outcome.floors_vpp[loop.generator.identity] = self._floor_vpp

    async def ascend(self) -> None:
        """Up to the rig's limit, as the scope sees it. Only once the loop-back cables have been seen."""
        loop = self._loop
        await self._ladder(loop.gentle_vpp, loop.most_vpp / max(1.0, loop.amplitude_ratio / (1 + _TOLERANCE)))

    async def _ladder(self, from_vpp: float, to_vpp: float) -> None:
        steps = math.ceil(abs(math.log(to_vpp / from_vpp, _STEP)))
        for vpp in np.geomspace(from_vpp, to_vpp, steps + 1)[1:]:
            await self._take(min(max(float(f"{vpp:.2g}"), min(from_vpp, to_vpp)), max(from_vpp, to_vpp)))

    async def _take(self, vpp: float) -> _Point:
        point, ratio = await self._see(vpp), self._loop.amplitude_ratio
        if self._points and not point.agrees(ratio) and point.seen_vpp < 1.5 * ratio * vpp:
            # The same range as now, with an amplitude that is known to be right.
            good = min(self._points, key=lambda p: (not p.agrees(ratio), abs(math.log(p.asked_vpp / vpp))))
            if good.asked_vpp < vpp:
                other = await self._see(good.asked_vpp, point.range_v)
                is_the_range = not other.agrees(ratio)
            else:
                is_the_range = (await self._see(vpp, good.range_v)).agrees(ratio)
            if is_the_range:
                self._bad_ranges[point.range_v] = point.seen_vpp / (ratio * vpp) - 1
                return point
        self._points.append(point)
        return point

    async def _see(self, vpp: float, range_v: float = 0.0) -> _Point:
        sine = await self._loop.sine(TEST_HZ, vpp, range_v=range_v)
        seen_vpp = 2 * abs(sine.phasors[self._loop.direct])
        return _Point(sine.burst.amplitude_vpp, seen_vpp, 2 * sine.error_v, sine.range_v)

    @staticmethod
    def _ratio(points: list[_Point]) -> float:
        return median(point.seen_vpp / point.asked_vpp for point in points)

    def report(self) -> None:
        """Add the checks of the generator's amplitude and of the scope's ranges."""
        loop, add = self._loop, self._loop.outcome.add
        points = sorted(self._points, key=lambda point: point.asked_vpp)
        usable = [point for point in points if point.asked_vpp >= (self._floor_vpp or 0)] or points
        ratio, name = self._ratio(usable), f"{loop.prefix}amplitude"
        table: dict[str, Any] = {
            "asked_vpp": [p.asked_vpp for p in points],
            "seen_vpp": [p.seen_vpp for p in points],
        }
        span = f"From {usable[0].asked_vpp:g} to {usable[-1].asked_vpp:g} Vpp"
        span = span if len(usable) > 1 else f"At {usable[0].asked_vpp:g} Vpp"
        if abs(ratio - 1) > _TOLERANCE:
            causes = (text for factor, text in _CAUSES.items() if abs(ratio / factor - 1) < 0.1)
            cause = next(causes, "Check both against a voltmeter.")
            message = f"{span}, the scope sees {ratio:.3g} times the amplitude that was set. {cause}"
            add(name, "failed", message, "wrong_amplitude", **table)
        elif wrong := [point for point in usable if not point.agrees(ratio)]:
            listed = ", ".join(f"{point.asked_vpp:g} Vpp as {point.seen_vpp:.3g}" for point in wrong)
            message = f"The generator gives {listed}. Have it calibrated."
            add(name, "failed", message, "wrong_amplitude", **table)
        else:
            add(name, "ok", f"{span}, the scope sees {ratio:.3f} times the amplitude that was set.", **table)
        if self._floor_vpp:
            message = (
                f"The generator stops at {self._floor_vpp * 1e3:g} mVpp, though its driver assumes "
                f"{loop.generator.amplitude_range_vpp[0] * 1e3:g}. For the column's smallest strains, "
                "fit an attenuator and set column.attenuator_db."
            )
            add(f"{loop.prefix}floor", "warning", message, "high_floor", floor_vpp=self._floor_vpp)
        name, count = f"{loop.prefix}scope ranges", len({point.range_v for point in usable})
        if self._bad_ranges:
            listed = ", ".join(f"{error:+.0%} on +/-{v:g} V" for v, error in self._bad_ranges.items())
            message = f"{loop.input_of(loop.direct)} reads {listed}. Run the scope's self-calibration."
            add(name, "failed", message, "wrong_scale", errors=list(self._bad_ranges.items()))
        elif count > 1:
            add(name, "ok", f"{count} ranges of {loop.input_of(loop.direct)} agree within {_TOLERANCE:.0%}.")
