import math

import numpy as np
import pytest

from benderlab.analysis.elasticity import Estimate, poisson_estimate, poisson_ratio, youngs_estimate


def within(value, share):
    return Estimate(value, (value * math.exp(-share), value * math.exp(share)))


@pytest.mark.parametrize(("speed_ratio", "expected"), [(2**0.5, 0), (3**0.5, 0.25), (2, 1 / 3), (1e4, 0.5)])
def test_textbook_values(speed_ratio, expected):
    assert poisson_ratio(speed_ratio) == pytest.approx(expected, abs=1e-6)


def test_the_intervals_are_those_of_random_draws():
    vp, vs, gmax = within(380, 0.04), within(200, 0.03), within(64e6, math.hypot(0.06, 0.02))
    errors = np.random.default_rng(0).normal(0, 1 / 1.96, (3, 100_000))
    p, s, density = np.array([[380], [200], [1600]]) * np.exp(np.array([[0.04], [0.03], [0.02]]) * errors)
    poisson = (p**2 - 2 * s**2) / (2 * (p**2 - s**2))
    youngs = density * s**2 * (3 * p**2 - 4 * s**2) / (p**2 - s**2)
    assert poisson_estimate(vp, vs).interval == pytest.approx(np.percentile(poisson, [2.5, 97.5]), abs=0.002)
    assert youngs_estimate(vp, vs, gmax).interval == pytest.approx(
        np.percentile(youngs, [2.5, 97.5]), rel=0.005
    )
