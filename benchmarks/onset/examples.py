"""Specimens as the picker's preprocessing leaves them, each with its true travel time."""

import pickle
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.onset.soils import CACHE
from benchmarks.onset.specimens import TRAINING_CYLINDERS, draw
from benderlab.analysis.bender.detection import Detection, detect_packets
from benderlab.analysis.bender.preprocess import FASTEST_WAVE_M_S, preprocess
from benderlab.analysis.bender.traces import prepare

BATCH = 1000


@dataclass(frozen=True)
class Example:
    detection: Detection
    length_m: float
    drive_known: bool
    travel_s: float


def examples(batch: int) -> list[Example]:
    """Slow to compute, so they are kept. Delete them after any change to the specimens or preprocessing."""
    path = CACHE / f"examples-{batch}.pickle"
    if not path.exists():
        seeds = range(batch * BATCH, (batch + 1) * BATCH)
        path.write_bytes(pickle.dumps([example for seed in seeds for example in _examples(seed)]))
    return pickle.loads(path.read_bytes())


def _examples(seed: int) -> list[Example]:
    """A specimen's records together and, at little more cost, one of them alone."""
    specimen = draw(seed, TRAINING_CYLINDERS, usual=seed % 10 < 3)
    length_m, traces = specimen.length_m, [prepare(record, specimen.delay_s) for record in specimen.records]
    prepared = preprocess(traces, length_m)
    detections, k = [prepared.detection], seed % len(traces)
    if len(traces) > 2 and traces[k].burst and seed % 7 < 4:
        alone = ([part[k]] for part in (traces, prepared.waves, prepared.leaks))
        detections.append(detect_packets(*alone, length_m / FASTEST_WAVE_M_S))
    return [
        Example(_compact(detection), length_m, prepared.drive_known, length_m / specimen.vs_m_s)
        for detection in detections
        if detection.packets
    ]


def _compact(detection: Detection) -> Detection:
    names = ("sharp", "calm", "causal", "causal_sharp", "power", "leak")
    arrays = {name: getattr(detection.pooled, name).astype(np.float32) for name in names}
    return replace(detection, pooled=replace(detection.pooled, **arrays))
