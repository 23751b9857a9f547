"""Writes the manual's list of flags: ``python -m benderlab.daq.procedures.flag_reference FILE``."""

import sys
from pathlib import Path

from benderlab.daq.config.kinds import BENDER, RESONANT
from benderlab.daq.procedures.column.flags import FAULTS
from benderlab.daq.procedures.column.readings import DOUBTS
from benderlab.daq.procedures.glossary import flag_meanings
from benderlab.daq.procedures.kinds import PROCEDURES

_HEAD = """# Flag reference

A flag notes what a check saw. Only some lower the grade. This page is generated:
`python -m benderlab.daq.procedures.flag_reference docs/flag-reference.md`."""


def reference_page() -> str:
    """The page, in Markdown."""
    shared, doubts = flag_meanings(), {*DOUBTS, "coarse_sweep"}
    lines = [_HEAD]
    for title, flags in (("Any result", shared), ("S and P waves", PROCEDURES[BENDER.name].flags)):
        lines += ["", f"## {title}", "", "| Flag | Meaning |", "|---|---|"]
        lines += [f"| `{flag}` | {text} |" for flag, text in sorted(flags.items())]
    lines += ["", "## Column tests", "", "| Flag | Best grade | Meaning |", "|---|---|---|"]
    for flag, text in sorted(PROCEDURES[RESONANT.name].flags.items()):
        grade = "none" if flag in FAULTS else "doubtful" if flag in doubts else "good"
        lines.append(f"| `{flag}` | {grade} | {text} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(reference_page(), encoding="utf-8", newline="\n")
