"""Specimens as the picker's preprocessing leaves them, each with its true travel time."""

import pickle
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.onset.soils import CACHE
from benchmarks.onset.specimens import TRAINING_CYLINDERS, draw
from benderlab.analysis.bender.detection import Packet, PooledResponse
from benderlab.analysis.bender.onset_probability import packet_weights
from benderlab.analysis.bender.preprocess import preprocess
from benderlab.analysis.bender.traces import prepare

BATCH = 1000


@dataclass(frozen=True)
class Example:
    pooled: PooledResponse
    packets: tuple[Packet, ...]
    packet_weights: np.ndarray
    length_m: float
    drive_known: bool
    travel_s: float


def examples(batch: int) -> list[Example]:
    """Slow to compute, so they are kept. Delete them after any change to the specimens or preprocessing."""
    path = CACHE / f"examples-{batch}.pickle"
    if not path.exists():
        found = map(_example, range(batch * BATCH, (batch + 1) * BATCH))
        path.write_bytes(pickle.dumps([example for example in found if example]))
    return pickle.loads(path.read_bytes())


def _example(seed: int) -> Example | None:
    specimen = draw(seed, TRAINING_CYLINDERS, ray_share=0.45)
    traces = [prepare(record, specimen.delay_s) for record in specimen.records]
    prepared = preprocess(traces, specimen.length_m)
    seen = prepared.detection
    if not seen.packets:
        return None
    pooled = seen.pooled
    compact = replace(
        pooled,
        matched=pooled.matched.astype(np.complex64),
        power=pooled.power.astype(np.float32),
        leak=pooled.leak.astype(np.float32),
    )
    weights = packet_weights(seen.packets, specimen.length_m)
    return Example(
        compact,
        seen.packets,
        weights,
        specimen.length_m,
        prepared.drive_known,
        specimen.length_m / specimen.vs_m_s,
    )
