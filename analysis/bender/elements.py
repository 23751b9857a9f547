"""How the two elements reshape a sharp arrival."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

Spectra = NDArray[np.complex128]
Form = Literal["displacement", "velocity", "single"]
"""Two resonators whose receiver follows the soil's displacement or its velocity; or one resonance alone."""
# No two elements are alike, or embedded alike: their resonances lie this factor above and below the mean.
SPLIT = 1.15


def element_response(s: Spectra, damping: float, form: Form) -> Spectra:
    """The elements' transfer function, with `s` in units of their mean resonance."""
    if form == "single":
        return np.asarray(1 / (1 + 2 * damping * s + s**2))
    high, low = s / SPLIT, s * SPLIT
    pair = 1 / ((1 + 2 * damping * high + high**2) * (1 + 2 * damping * low + low**2))
    return np.asarray(s * pair if form == "velocity" else pair)
