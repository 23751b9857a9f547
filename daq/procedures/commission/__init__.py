"""Checks what the drivers assume against the real instruments, with loop-back cables and no specimen."""

from benderlab.daq.procedures.commission.checks import cables_to_check, commission
from benderlab.daq.procedures.commission.outcome import Check, Commissioning
from benderlab.daq.procedures.commission.report_file import replay, report_text
from benderlab.daq.procedures.commission.storing import store_outcome

__all__ = [
    "Check",
    "Commissioning",
    "cables_to_check",
    "commission",
    "replay",
    "report_text",
    "store_outcome",
]
