"""Random soil responses: computed cylinders, and rays with echoes of any size.

Times are in travel times, so that `s` is the Laplace variable times the travel time.
"""

from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.onset.cylinder import STEP, Cylinder, impulse_response

Response = Callable[[np.ndarray], np.ndarray]
CACHE = Path(__file__).parents[2] / "build" / "onset"
LONGEST_RECORD = 3.5
_BLOCK = 28  # a computed response has this many samples, squared


def spread(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def draw_cylinder(number: int) -> tuple[float, Cylinder]:
    """A triaxial specimen in its membrane, or a short one in a ring; and the distance between its forces."""
    rng = np.random.default_rng([1, number])
    rigid_wall = rng.random() < 0.3
    if rigid_wall:
        height_m = rng.uniform(0.04, 0.11)
        diameter_m = height_m * spread(rng, 0.7, 1.9)
    else:
        diameter_m = rng.uniform(0.035, 0.105)
        height_m = diameter_m * (rng.uniform(1.85, 2.2) if rng.random() < 0.7 else rng.uniform(1, 2.6))
    protrusion_m = min(spread(rng, 0.002, 0.01), 0.12 * height_m)
    length_m = height_m - 2 * protrusion_m
    return length_m, Cylinder(
        diameter=diameter_m / length_m,
        protrusion=protrusion_m / length_m,
        poisson=rng.uniform(0.1, 0.36) if rng.random() < 0.85 else rng.uniform(0.36, 0.46),
        rigid_wall=rigid_wall,
        blade_width=rng.uniform(0.0012, 0.005) / length_m,
        blade_depth=rng.uniform(0.1, 0.3) * protrusion_m / length_m,
        wall_loss=spread(rng, 0.08, 1.2),
    )


@cache
def _computed(number: int) -> np.ndarray:
    path = CACHE / f"cylinder-{number}.npy"
    if not path.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        np.save(path, impulse_response(draw_cylinder(number)[1], _BLOCK**2))
    samples = np.load(path)
    fade = np.clip(np.linspace(12, 0, samples.size), 0, 1)
    return (STEP * samples * fade).reshape(_BLOCK, _BLOCK)


def cylinder_soil(rng: np.random.Generator, number: int) -> tuple[float, Response]:
    """The tip-to-tip length and the response. A blade pushes hardest a little behind its tip."""
    between_m, cylinder = draw_cylinder(number)
    samples = _computed(number)
    longer = 1 / (1 - 2 * cylinder.protrusion * rng.uniform(0, 0.35))
    blades = _blades((rng.random() < 0.4) * rng.uniform(0, 0.001) / between_m)

    def response(s: np.ndarray) -> np.ndarray:
        lags = -STEP * longer * s[:, None] * np.arange(_BLOCK)
        transform = (np.exp(_BLOCK * lags) @ samples * np.exp(lags)).sum(axis=1)
        return transform * blades(s) * np.exp(-((np.abs(s) / (2 * np.pi * 27)) ** 10))  # the solver's limit

    return between_m / longer, response


def _blades(lag: float) -> Response:
    """Each blade radiates along its length, which rounds the onset."""
    return lambda s: (1 + s * lag) ** -2


def ray_soil(rng: np.random.Generator) -> tuple[float, Response]:
    """Stokes' solution with a near field of any strength, and echoes from a wall and caps, or none."""
    length_m = spread(rng, 0.03, 0.22)
    ratio = rng.uniform(1.45, 2.3) if rng.random() < 0.85 else spread(rng, 2.3, 6)
    near_field = rng.choice([0, 1, spread(rng, 0.5, 5)], p=[0.15, 0.45, 0.4])
    detour = np.hypot(1, spread(rng, 0.42, 1.6))
    times = np.array([1 / ratio, detour / ratio, detour, np.hypot(1, 2 * (detour**2 - 1) ** 0.5), 3.0])
    heights = rng.normal(0, [0.08, 0.15, 0.8 / detour**2, 0.25, 0.3]) * (rng.random(5) < 0.7)
    heights *= rng.random() < 0.88
    turn = np.exp(1j * rng.uniform(0, np.pi / 2) * rng.integers(2))  # a focus shifts an echo's phase
    cap, behind = rng.uniform(0, 0.9) * rng.integers(2), rng.uniform(0.004, 0.02) / length_m
    blades = _blades((rng.random() < (0.85 if near_field else 0.15)) * rng.uniform(0.0003, 0.0022) / length_m)

    def response(s: np.ndarray) -> np.ndarray:
        p = s / ratio
        near = np.exp(-s) * (1 / s + 1 / s**2) - np.exp(-p) * (1 / p + 1 / p**2) / ratio**2
        echoes = np.exp(-s[:, None] * times) @ (heights * [1, 1, turn, turn, 1])
        return (np.exp(-s) + near_field * near + echoes) * (1 - cap * np.exp(-s * behind)) ** 2 * blades(s)

    return length_m, response


def scattered(rng: np.random.Generator, soil: Response) -> Response:
    """No real specimen is uniform: weak waves follow every arrival, and weaker ones lead the shear wave."""
    lags, coda = rng.uniform(0.04, 1.2, 12), rng.normal(0, spread(rng, 0.01, 0.2), 12)
    times, leading = rng.uniform(0.5, 0.95, 4), rng.normal(0, spread(rng, 0.005, 0.06), 4)
    return lambda s: soil(s) * (1 + np.exp(-s[:, None] * lags) @ coda) + np.exp(-s[:, None] * times) @ leading
