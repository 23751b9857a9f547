"""How a stack is split up, and how far apart its bursts are."""

import math
from collections.abc import Sequence

from benderlab.daq.config.bender import Stacking

BLOCKS = 8
_HUM_WEIGHTS = {50: 1.0, 60: 1.0, 100: 0.3, 120: 0.3, 150: 0.3, 180: 0.3}
_GOOD_ENOUGH = 1.7
_SEARCH_S = 0.015


def block_sizes(stacks: int, stacking: Stacking, average_counts: Sequence[int]) -> list[int]:
    """The scope averages that add up to `stacks`, largest first."""
    largest = {"scope": stacks, "blocks": max(1, stacks // BLOCKS), "host": 1}[stacking]
    sizes: list[int] = []
    for size in sorted((count for count in average_counts if count <= largest), reverse=True):
        sizes += [size] * ((stacks - sum(sizes)) // size)
    return sizes


def burst_period_s(least_s: float, shots: int) -> float:
    """A period just above `least_s` at which the hum of 50 and of 60 Hz mains cancels in `shots` shots.

    Hum advances by f * period cycles from shot to shot. With a whole stack lasting a multiple of
    0.1 s, those phases fill whole turns of the circle for either mains, and sum to zero. Among such
    periods, the best keep f * period far from a whole number, so that they bear a drifting mains.
    """
    shots = max(shots, 4)
    step_s = 0.1 / shots
    first = math.ceil(least_s / step_s - 1e-9)
    periods_s = [n * step_s for n in range(first, first + max(2, math.ceil(_SEARCH_S / step_s)))]
    return min(periods_s, key=lambda period_s: max(_hum_left(period_s, shots), _GOOD_ENOUGH))


def _hum_left(period_s: float, shots: int) -> float:
    """Bound on the hum in the sum of the shots, as a multiple of that in one."""
    return max(
        weight / max(abs(math.sin(math.pi * hz * period_s)), 1 / shots) for hz, weight in _HUM_WEIGHTS.items()
    )
