"""Specimens as the picker's first look leaves them, each with its true travel time."""

import pickle
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.onset.soils import CACHE
from benchmarks.onset.specimens import TRAINING_CYLINDERS, draw
from benderlab.analysis.bender.chances import packet_weights
from benderlab.analysis.bender.look import first_look
from benderlab.analysis.bender.survey import Overview, Packet
from benderlab.analysis.bender.traces import prepare

BATCH = 1000


@dataclass(frozen=True)
class Example:
    overview: Overview
    packets: tuple[Packet, ...]
    packet_weights: np.ndarray
    length_m: float
    drive_known: bool
    travel_s: float


def examples(batch: int) -> list[Example]:
    """Slow to compute, so they are kept. Delete them after any change to the specimens or the first look."""
    path = CACHE / f"examples-{batch}.pickle"
    if not path.exists():
        found = map(_example, range(batch * BATCH, (batch + 1) * BATCH))
        path.write_bytes(pickle.dumps([example for example in found if example]))
    return pickle.loads(path.read_bytes())


def _example(seed: int) -> Example | None:
    specimen = draw(seed, TRAINING_CYLINDERS, ray_share=0.45)
    traces = [prepare(record, specimen.delay_s) for record in specimen.records]
    look = first_look(traces, specimen.length_m)
    seen = look.survey
    if not seen.packets:
        return None
    overview = seen.overview
    compact = replace(
        overview,
        matched=overview.matched.astype(np.complex64),
        power=overview.power.astype(np.float32),
        leak=overview.leak.astype(np.float32),
    )
    weights = packet_weights(seen.packets, specimen.length_m)
    return Example(
        compact,
        seen.packets,
        weights,
        specimen.length_m,
        look.drive_known,
        specimen.length_m / specimen.vs_m_s,
    )
