"""Writes the manual's list of flags: ``python -m benderlab.daq.procedures.flag_reference FILE``."""

import sys
from pathlib import Path

from benderlab.daq.config.kinds import BENDER, RESONANT
from benderlab.daq.procedures.column.flags import FAULTS
from benderlab.daq.procedures.column.readings import DOUBTS
from benderlab.daq.procedures.glossary import flag_meanings
from benderlab.daq.results.recording import PRESSURE_MOVED

_HEAD = """# Flag reference

A flag notes what a check saw. Only some lower the grade. This page is generated:
`python -m benderlab.daq.procedures.flag_reference docs/flag-reference.md`."""


def reference_page() -> str:
    """The page, in Markdown."""
    lines = [_HEAD, "", "## S and P waves", "", "| Flag | Meaning |", "|---|---|"]
    lines += [f"| `{flag}` | {text} |" for flag, text in sorted(flag_meanings(BENDER.name).items())]
    lines += ["", "## Column tests", "", "| Flag | Best grade | Meaning |", "|---|---|---|"]
    doubts = {*DOUBTS, PRESSURE_MOVED, "coarse_sweep"}
    for flag, text in sorted(flag_meanings(RESONANT.name).items()):
        grade = "none" if flag in FAULTS else "doubtful" if flag in doubts else "good"
        lines.append(f"| `{flag}` | {grade} | {text} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(reference_page(), encoding="utf-8", newline="\n")
