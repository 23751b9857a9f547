"""System delay and polarity, from records taken with the elements' tips in contact."""

from collections.abc import Sequence

import numpy as np

from benderlab.analysis.bender.traces import prepare
from benderlab.analysis.bender.types import BenderRecord, SystemDelay
from benderlab.analysis.errors import InputError


def measure_delay(records: Sequence[BenderRecord]) -> SystemDelay:
    """The time from the burst's start to the receiver's first motion, and that motion's sign."""
    onsets, signs = [], []
    for trace in (prepare(record, 0.0) for record in records):
        strong = int(np.argmax(np.abs(trace.values) > 0.2))
        sign = np.sign(trace.values[strong])
        quiet = np.flatnonzero(sign * trace.values[:strong] < 0.01)
        if trace.noise > 0.1 or not quiet.size:
            raise InputError("The receiver shows no wave: check its wiring, and that the tips touch.")
        onsets.append(trace.time_s[quiet[-1]])
        signs.append(sign)
    if not onsets or np.median(onsets) > 100e-6:
        raise InputError("These records do not look like tips in contact: remove the specimen.")
    return SystemDelay(
        delay_s=float(np.median(onsets)),
        delay_sd_s=float(np.std(onsets)) + 1e-6,
        polarity="normal" if np.mean(signs) > 0 else "reversed",
    )
