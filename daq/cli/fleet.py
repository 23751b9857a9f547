"""The table that `watch` shows."""

from rich.console import Group
from rich.table import Table
from rich.text import Text

from benderlab.daq.service import describe
from benderlab.daq.service.mqtt.monitor import Monitor, Seen

_HEADER = ("rig", "state", "specimen", "step", "cell", "latest")
_STYLES = {
    "running": "green",
    "idle": "",
    "offline": "dim",
    **dict.fromkeys(("failed", "lost", "silent"), "bold red"),
}
_NOTES_PER_RIG = 2


def rig_row(name: str, seen: Seen) -> tuple[list[str], list[str]]:
    """Return a rig's cells, and the notes that go below the table."""
    status, name = seen.status, describe.printable(name)
    try:
        specimen = (status.get("specimen") or "") + (" (simulated)" if status.get("simulated") else "")
        step = describe.describe_step(status) or (status.get("progress") or {}).get("label", "")
        current = status.get("online") and seen.state != "silent"
        pressure = describe.describe_pressure(status) if current else ""
        latest = describe.describe_result(status["last_result"]) if status.get("last_result") else ""
        notes = describe.needs_attention(status)[:_NOTES_PER_RIG]
    except (AttributeError, KeyError, TypeError, ValueError):
        return [name, "unreadable", "", "", "", ""], []
    cells = [name, seen.state, specimen, step, pressure, latest]
    return [describe.printable(cell) for cell in cells], [f"{name}: {note}" for note in notes]


def fleet_view(monitor: Monitor) -> Group:
    """Build the table of all the rigs, with their notes."""
    table = Table(box=None, pad_edge=False)
    for heading in _HEADER:
        table.add_column(heading, overflow="fold", no_wrap=heading == "state")
    below = [Text(monitor.problem, "bold red")] if monitor.problem else []
    for name, seen in sorted(monitor.rigs.items()):
        cells, notes = rig_row(name, seen)
        styles = ["", _STYLES.get(cells[1], "yellow"), "", "", "", ""]
        table.add_row(*(Text(cell, style) for cell, style in zip(cells, styles, strict=True)))
        below += [Text(note, "yellow") for note in notes]
    empty = Text(f"No rig has reported to {monitor.config.address} yet.")
    return Group(table if monitor.rigs else empty, *below)
