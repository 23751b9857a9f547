"""The table of classic readings, one row for each frequency."""

from benderlab.daq.common.decimation import evenly_spaced
from benderlab.daq.outputs.export.selection import Entry, Selection
from benderlab.daq.outputs.readings import ClassicReading, load_readings
from benderlab.daq.outputs.report import wording as w
from benderlab.daq.outputs.report.blocks import Block, Cells, Column, table
from benderlab.daq.results import fields
from benderlab.db.store import Store

_MOST_MEASUREMENTS = 24
_NAMES = {
    "start_to_start": "Start to start",
    "peak_to_peak": "Peak to peak",
    "cross_correlation": "Cross-correlation",
}
_UNIT = "µs (m/s)"
_NOTES = (
    "Each cell gives the travel time, less the delay, and in brackets the Vs that follows from it. The "
    "program read each record alone; a dash means that it found no such point. These readings are for "
    "comparison only. They can take the wrong peak, most of all with few wavelengths in the path. Peak to "
    "peak and cross-correlation come late if the received wave is longer than the pulse, as it often is.",
    "Wavelengths in the path: L f / Vs, with the frequency f of the pulse and the reported Vs. ASTM D8295 "
    "names the start-to-start and peak-to-peak readings. This report does not claim conformity with it.",
)


async def classic_readings(store: Store, selection: Selection) -> list[Block]:
    """Tabulate the classic readings beside the reported travel times."""
    readings = await load_readings(store, [entry.result for entry in selection.entries])
    entries = [entry for entry in selection.entries if readings.get(entry.result.id)]
    shown = evenly_spaced(entries, _MOST_MEASUREMENTS)
    rows = [_row(entry, reading) for entry in shown for reading in readings[entry.result.id]]
    caption = "Classic readings at each frequency"
    if len(shown) < len(entries):
        caption += f": {len(shown)} of {len(entries):,} measurements, evenly spaced (the CSV export has all)"
    return [table(caption, rows, _NOTES)] if rows else []


def _row(entry: Entry, reading: ClassicReading) -> Cells:
    return {
        w.NUMBER: str(entry.number),
        w.STRESS: w.stress(entry),
        Column("Reported", _UNIT): _time(entry, entry.result.travel_time_s),
        Column("Frequency", "kHz"): w.significant(reading.frequency_hz, 3, 1e-3),
        Column("Wavelengths", "in the path"): w.fixed(reading.wavelengths, 1),
        **{
            Column(name, _UNIT, always=True): _time(entry, reading.times_s[key])
            for key, name in _NAMES.items()
        },
    }


def _time(entry: Entry, time_s: float | None) -> str:
    if not time_s or entry.result.length_m is None:
        return ""
    return f"{w.shown(fields.TRAVEL_TIME, time_s)} ({w.shown(fields.VS, entry.result.length_m / time_s)})"
