"""What the specimen will do at the next amplitude, judged by those before."""

from collections.abc import Callable, Sequence

from benderlab.analysis.column.resonance import Oscillator

MOST_GROWTH = 3.4
"""No burst aims further than this above the amplitude of the last. Two such steps make a decade."""
_LEAST_SPACING = 1.4


def forecast(history: Sequence[Oscillator], twist_rad: float) -> Oscillator:
    """Follow a hyperbola through the latest point and the nearest clearly below it.

    Damping is taken to rise in step with the loss of stiffness, as Hardin & Drnevich found.
    """
    last = history[-1]
    below = [point for point in history if point.twist_rad * _LEAST_SPACING < last.twist_rad]
    other = max(below, key=lambda point: point.twist_rad, default=last)
    if other.omega2 <= last.omega2:
        return Oscillator(twist_rad=twist_rad, omega2=last.omega2, loss=last.loss)
    # No soil's torque falls as its twist grows, which bounds the slope.
    slope = (1 / last.omega2 - 1 / other.omega2) / (last.twist_rad - other.twist_rad)
    slope = min(slope, 0.9 / last.omega2 / last.twist_rad)
    omega2 = 1 / (1 / last.omega2 + slope * (twist_rad - last.twist_rad))
    rise = min(max((last.damping - other.damping) / (other.omega2 - last.omega2), 0), 0.5 / other.omega2)
    damping = max(last.damping + rise * (last.omega2 - omega2), min(last.damping, other.damping))
    return Oscillator(twist_rad=twist_rad, omega2=omega2, loss=2 * damping * omega2)


def reachable(twist_rad: float, limits: dict[str, Callable[[float], bool]]) -> tuple[float, str | None]:
    """The largest twist up to this one that every limit allows, and the name of the limit that binds."""
    binding = None
    for name, allows in limits.items():
        if not allows(twist_rad):
            low, high, binding = 0.0, twist_rad, name
            for _ in range(30):
                middle = (low + high) / 2
                low, high = (middle, high) if allows(middle) else (low, middle)
            twist_rad = high
    return twist_rad, binding
