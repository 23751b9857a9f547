"""How the two elements and the soil's damping reshape a sharp arrival."""

import numpy as np
from numpy.typing import NDArray

from benderlab.analysis.types import FloatArray

Spectra = NDArray[np.complex128]
# No two elements are alike, or embedded alike: their resonances lie this factor above and below the mean.
SPLIT = 1.15
SOIL_DAMPING = 0.01


def element_pair(s: Spectra, damping: FloatArray | float, order: FloatArray | float) -> Spectra:
    """Two resonators in series, with `s` in units of their mean resonance.

    A receiver of `order` 0 follows the soil's displacement, and one of order 1 its velocity.
    """
    high, low = s / SPLIT, s * SPLIT
    return np.asarray(s**order / ((1 + 2 * damping * high + high**2) * (1 + 2 * damping * low + low**2)))


def wavelets(family: FloatArray, *, count: int, period: float, travel: float, lead: int) -> FloatArray:
    """What arrives for a spike, for each row of `family`: resonance over wave frequency, damping, order.

    Times are in samples. The spike is at `lead`, and travels at the phase velocity for `period`: under
    Kjartansson's (1979) constant-Q law its higher frequencies come a little before it.
    """
    size = 8 << count.bit_length()
    decay = 16 / size
    s = decay + 2j * np.pi * np.fft.rfftfreq(size, 0.5)
    relative = s * period / (2 * np.pi)
    soil = np.exp(-s * (lead + travel * (relative ** (-2 * SOIL_DAMPING / np.pi) - 1)))
    resonance, damping, order = family.T[:, :, None]
    spectra = soil * element_pair(relative / resonance, damping, order)
    return np.asarray(np.fft.irfft(spectra)[:, : 2 * count : 2] * np.exp(decay * np.arange(count)))
