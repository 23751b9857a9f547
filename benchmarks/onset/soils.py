"""Random soil responses: computed cylinders, and rays with echoes of any size.

Times are in travel times, so that `s` is the Laplace variable times the travel time.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.onset.cantilever import PLACES, Cantilever, forces, soil_compliance
from benchmarks.onset.cylinder import STEP, Cylinder, impulse_responses

Response = Callable[[np.ndarray], np.ndarray]
CACHE = Path(__file__).parents[2] / "build" / "onset"
LONGEST_RECORD = 3.2
_BLOCK = 25  # a computed response has this many samples, squared


def spread(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def draw_cylinder(number: int) -> tuple[float, Cylinder]:
    """A triaxial specimen in its membrane, or a short one in a ring; and its tip-to-tip length."""
    rng = np.random.default_rng([1, number])
    rigid_wall = rng.random() < 0.3
    if rigid_wall:
        height_m = rng.uniform(0.04, 0.12)
        diameter_m = height_m * spread(rng, 0.55, 1.6)
    else:
        diameter_m = rng.uniform(0.035, 0.105)
        height_m = diameter_m * (rng.uniform(1.85, 2.2) if rng.random() < 0.7 else rng.uniform(1, 2.6))
    protrusion_m = min(spread(rng, 0.002, 0.011), 0.12 * height_m)
    length_m = height_m - 2 * protrusion_m
    anisotropic = rng.random() < 0.5
    ghh_over_gvh = spread(rng, 0.8, 1.9) ** anisotropic
    return length_m, Cylinder(
        diameter=diameter_m / length_m,
        protrusion=protrusion_m / length_m,
        poisson=rng.uniform(0.1, 0.38),
        rigid_wall=rigid_wall,
        blade_width=rng.uniform(0.0012, 0.004) / length_m,
        wall_loss=spread(rng, 0.02, 1.2),
        water=(rng.random() < 0.3) * spread(rng, 4, 30),
        ghh_over_gvh=ghh_over_gvh,
        mh_over_mv=ghh_over_gvh ** rng.uniform(0.5, 1.3),
        oblique=anisotropic * rng.uniform(-0.15, 0.3),
        stiffer_at_wall=(rng.random() < 0.6) * rng.normal(-0.02, 0.08),
    )


@cache
def _computed(number: int) -> np.ndarray:
    """The responses between the blades' places: by coarse time, then by fine time and both places."""
    path = CACHE / f"responses-{number}.npy"
    if not path.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        np.save(path, impulse_responses(draw_cylinder(number)[1], _BLOCK**2, PLACES))
    samples = np.load(path)
    fade = np.clip(np.linspace(12, 0, len(samples)), 0, 1)
    return (STEP * samples * fade[:, None, None]).reshape(_BLOCK, -1)


def _between_blades(number: int, s: np.ndarray) -> np.ndarray:
    """The Laplace transform of the responses, by frequency and both places."""
    lags = -STEP * s[:, None] * np.arange(_BLOCK)
    coarse = (np.exp(_BLOCK * lags) @ _computed(number)).reshape(s.size, _BLOCK, -1)
    return (np.exp(lags)[:, None] @ coarse).reshape(s.size, len(PLACES), len(PLACES))


def _resolved(response: Response) -> Response:
    """The response, computed only at the frequencies that the solver holds."""

    def limited(s: np.ndarray) -> np.ndarray:
        found, held = np.zeros_like(s), np.abs(s) < 2 * np.pi * 32
        found[held] = response(s[held]) * np.exp(-((np.abs(s[held]) / (2 * np.pi * 26)) ** 8))
        return found

    return limited


def cylinder_soil(rng: np.random.Generator, number: int) -> tuple[float, Response]:
    """The length and the response, for forces that act at the tips or spread back along the blades."""
    length_m, _ = draw_cylinder(number)
    shares = np.array([0.27, 0.36, 0.27, 0.05]) * np.array(PLACES) ** spread(rng, 0.7, 9)
    return length_m, _resolved(lambda s: _between_blades(number, s) @ shares @ shares / shares.sum() ** 2)


def coupled_soil(rng: np.random.Generator, number: int, vs_m_s: float) -> tuple[float, Response]:
    """The length, and the response from volts to volts of two cantilevers that are tied to the soil."""
    length_m, cylinder = draw_cylinder(number)
    protrusion_m = cylinder.protrusion * length_m
    width = rng.uniform(0.006, 0.014) / protrusion_m
    sender = Cantilever(
        width=width,
        mass=width * spread(rng, 0.001, 0.006) / protrusion_m,
        in_air=2 * np.pi * spread(rng, 0.06, 0.7) / protrusion_m / vs_m_s,
        damping=spread(rng, 0.01, 0.15),
        modes=int(rng.choice([1, 2, 3], p=[0.25, 0.45, 0.3])),
        slack=(rng.random() < 0.4) * spread(rng, 0.02, 0.6) / width,
    )
    receiver = replace(sender, in_air=sender.in_air * np.exp(rng.normal(0, 0.15)))
    p_over_s = np.sqrt(2 * (1 - cylinder.poisson) / (1 - 2 * cylinder.poisson) + cylinder.water)

    def response(s: np.ndarray) -> np.ndarray:
        local = s * cylinder.protrusion
        compliance = soil_compliance(width, sender.modes, local, p_over_s)
        sent, sensed = (forces(blade, local, compliance) for blade in (sender, receiver))
        found = (sensed[:, None] @ _between_blades(number, s) @ sent[:, :, None])[:, 0, 0]
        return found / np.abs(found[np.abs(s) < 2 * np.pi * 12]).max()

    return length_m, _resolved(response)


def _blades(lag: float) -> Response:
    """Each blade radiates along its length, which rounds the onset."""
    return lambda s: (1 + s * lag) ** -2


def ray_soil(rng: np.random.Generator, *, strong_near_field: bool = False) -> tuple[float, Response]:
    """Stokes' solution with a near field of any strength, and echoes from a wall and caps, or none."""
    length_m = spread(rng, 0.03, 0.22)
    ratio = rng.uniform(1.45, 2.3) if rng.random() < 0.85 else spread(rng, 2.3, 6)
    near_field = rng.choice([0, 1, spread(rng, 0.5, 3)], p=[0.06, 0.64, 0.3])
    near_field = spread(rng, 1, 8) if strong_near_field else near_field
    detour = np.hypot(1, spread(rng, 0.42, 1.6))
    times = np.array([1 / ratio, detour / ratio, detour, np.hypot(1, 2 * (detour**2 - 1) ** 0.5), 3.0])
    heights = rng.normal(0, [0.08, 0.15, 0.8 / detour**2, 0.25, 0.3]) * (rng.random(5) < 0.7)
    heights[:2] *= spread(rng, 1, 5) ** (rng.random() < 0.25)
    if strong_near_field:  # the P waves are then strong too
        heights[:2] = rng.normal(0, 0.3, 2)
    turn = np.exp(1j * rng.uniform(0, np.pi / 2) * rng.integers(2))  # a focus shifts an echo's phase
    cap, behind = rng.uniform(0, 0.9) * rng.integers(2), rng.uniform(0.004, 0.02) / length_m
    blades = _blades((rng.random() < (0.85 if near_field else 0.15)) * rng.uniform(0.0005, 0.0024) / length_m)

    def response(s: np.ndarray) -> np.ndarray:
        p = s / ratio
        near = np.exp(-s) * (1 / s + 1 / s**2) - np.exp(-p) * (1 / p + 1 / p**2) / ratio**2
        echoes = np.exp(-s[:, None] * times) @ (heights * [1, 1, turn, turn, 1])
        return (np.exp(-s) + near_field * near + echoes) * (1 - cap * np.exp(-s * behind)) ** 2 * blades(s)

    return length_m, response


def plain_soil(rng: np.random.Generator) -> tuple[float, Response]:
    """A delay and nothing else, as in a textbook's figure."""
    return spread(rng, 0.03, 0.22), lambda s: np.exp(-s)


def scattered(rng: np.random.Generator, soil: Response) -> Response:
    """No real specimen is uniform: weak waves follow every arrival, and weaker ones lead the shear wave."""
    lags, coda = rng.uniform(0.04, 1.2, 12), rng.normal(0, spread(rng, 0.01, 0.2), 12)
    times, leading = rng.uniform(0.5, 0.97, 8), rng.normal(0, spread(rng, 0.004, 0.09), 8)
    return lambda s: soil(s) * (1 + np.exp(-s[:, None] * lags) @ coda) + np.exp(-s[:, None] * times) @ leading
