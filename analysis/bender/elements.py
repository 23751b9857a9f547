"""How the two elements and the soil's damping reshape a sharp arrival."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from benderlab.analysis.types import FloatArray

Spectra = NDArray[np.complex128]
Form = Literal["displacement", "velocity", "single"]
"""Two resonators whose receiver follows the soil's displacement or its velocity; or one resonance alone."""
# No two elements are alike, or embedded alike: their resonances lie this factor above and below the mean.
SPLIT = 1.15
# A blade radiates along its length, not only from its tip, which adds a lag of this share of a period.
_BLADE_LAG = 0.025


class Elements(NamedTuple):
    resonance: float
    """Over the wave's frequency."""
    damping: float
    form: Form
    log_prior: float
    soil_damping: float = 0.01


def element_response(s: Spectra, damping: float, form: Form) -> Spectra:
    """The elements' transfer function, with `s` in units of their mean resonance."""
    if form == "single":
        return np.asarray(1 / (1 + 2 * damping * s + s**2))
    high, low = s / SPLIT, s * SPLIT
    pair = 1 / ((1 + 2 * damping * high + high**2) * (1 + 2 * damping * low + low**2))
    return np.asarray(s * pair if form == "velocity" else pair)


def wavelets(
    family: Sequence[Elements], *, count: int, period: float, travel: float, lead: int
) -> FloatArray:
    """What arrives for a spike, for each kind of elements.

    Times are in samples. The spike is at `lead`, and travels at the phase velocity for `period`: under
    Kjartansson's (1979) constant-Q law its higher frequencies come a little before it.
    """
    size = 8 << count.bit_length()
    decay = 16 / size
    s = np.asarray(decay + 2j * np.pi * np.fft.rfftfreq(size, 0.5), dtype=np.complex128)
    relative = s * period / (2 * np.pi)
    soils = {
        damping: np.exp(-s * (lead + travel * (relative ** (-2 * damping / np.pi) - 1)))
        / (1 + s * period * _BLADE_LAG)
        for damping in {path.soil_damping for path in family}
    }
    spectra = [
        soils[path.soil_damping] * element_response(relative / path.resonance, path.damping, path.form)
        for path in family
    ]
    return np.asarray(np.fft.irfft(spectra)[:, : 2 * count : 2] * np.exp(decay * np.arange(count)))
