"""The classic readings of each bender record, to set beside the reported pick."""

from collections.abc import Sequence
from dataclasses import dataclass

from benderlab.daq.config.kinds import KINDS
from benderlab.daq.procedures.bender.stored import PickDetail
from benderlab.db.picks import load_record_picks
from benderlab.db.results import Result
from benderlab.db.store import Store

METHODS = ("start_to_start", "peak_to_peak", "cross_correlation")


@dataclass(frozen=True)
class ClassicReading:
    """One record's travel times, less the delay."""

    frequency_hz: float | None
    """Of the drive."""
    wavelengths: float | None
    """In the path, at that frequency and the reported Vs."""
    times_s: dict[str, float | None]
    """By each of `METHODS`. None where the method found nothing."""


async def load_readings(store: Store, results: Sequence[Result]) -> dict[str, list[ClassicReading]]:
    """Load the readings by measurement id, lowest frequency first. Only a shear wave with a Vs has any."""
    picked = {r.result_id: r for r in results if KINDS[r.kind].wave == "s" and r.travel_time_s}
    readings = {}
    for result_id, (detail, picks_s) in (await load_record_picks(store, list(picked))).items():
        result = picked[result_id]
        found = [
            ClassicReading(
                record.frequency_hz,
                # L/λ = L f/Vs = f t
                record.frequency_hz * (result.travel_time_s or 0) if record.frequency_hz else None,
                {method: picks_s.get(capture_id, {}).get(method) for method in METHODS},
            )
            for capture_id, record in PickDetail.load(detail).records.items()
        ]
        readings[result.id] = sorted(found, key=lambda reading: reading.frequency_hz or 0.0)
    return readings
