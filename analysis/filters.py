"""Response of the analogue filter in the receiver's path, to correct delay, gain and phase."""

from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

FilterShape = Literal["butterworth", "bessel"]


@dataclass(frozen=True, kw_only=True)
class FilterModel:
    """A low-pass and a high-pass stage in series; either may be absent.

    A Bessel stage is normalised as bench filters are: it shares the Butterworth's asymptotes,
    so four poles are 7.6 dB down at the cut-off.
    """

    lowpass_hz: float | None = None
    highpass_hz: float | None = None
    shape: FilterShape = "butterworth"
    poles: int = 4
    gain_db: float = 0.0

    def response(self, frequency_hz: ArrayLike) -> NDArray[np.complex128]:
        """Complex gain, amplification included, at frequencies above zero."""
        s = 1j * np.asarray(frequency_hz, dtype=float)
        denominator = _prototype(self.shape, self.poles)
        gain = np.full(s.shape, 10 ** (self.gain_db / 20), dtype=complex)
        if self.lowpass_hz:
            gain /= np.polyval(denominator, s / self.lowpass_hz)
        if self.highpass_hz:
            gain /= np.polyval(denominator, self.highpass_hz / s)
        return gain

    @property
    def delay_s(self) -> float:
        """Pass-band delay of the low-pass stage. A high-pass stage does not delay an onset."""
        if not self.lowpass_hz:
            return 0.0
        return _prototype(self.shape, self.poles)[-2] / (2 * np.pi * self.lowpass_hz)


@cache
def _prototype(shape: FilterShape, poles: int) -> tuple[float, ...]:
    """Denominator of the unit low-pass, highest power first, scaled to a DC gain of one."""
    if shape == "butterworth":  # By hand, because scipy.signal takes over a second to import.
        roots = np.exp(1j * np.pi * (2 * np.arange(poles) + poles + 1) / (2 * poles))
    else:
        from scipy import signal

        _, roots, _ = signal.besselap(poles, norm="phase")
    coefficients = np.poly(roots).real
    return tuple(float(c) for c in coefficients / coefficients[-1])
