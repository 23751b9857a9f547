"""Published equations from Vs to design values. `calculate` is the public way in."""

from benderlab.analysis.equations.catalogue import calculate

__all__ = ["calculate"]
