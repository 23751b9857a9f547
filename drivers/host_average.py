"""The mean of single shots, for a scope that cannot be trusted to average an exact number of them."""

from dataclasses import replace

import numpy as np

from benderlab.drivers.roles import Waveform

_OFTEN = 0.1  # of the shots


class HostAverage:
    """Takes records of one channel, all on the same scales."""

    def __init__(self, first: Waveform) -> None:
        self._first, self._count = first, 0
        self._sum = np.zeros(first.codes.size, np.int64)
        self._at_rail = np.zeros(first.codes.size, np.int64)
        self.add(first)

    def add(self, shot: Waveform) -> None:
        self._count += 1
        self._sum += shot.codes
        if shot.clipped:
            size = np.abs(shot.codes.astype(np.int32))
            self._at_rail += size >= 0.97 * size.max()

    def mean(self) -> Waveform:
        """It is clipped if some instant was often at the rail. A stray spike does no harm."""
        first = self._first
        if self._count == 1:
            return first
        finer = 256 if first.codes.dtype == np.int8 else 1
        return replace(
            first,
            codes=np.rint(self._sum * finer / self._count).astype(np.int16),
            scale_v=first.scale_v / finer,
            clipped=bool(self._at_rail.max() >= _OFTEN * self._count),
            description=f"{first.description}, mean of {self._count} shots",
        )
