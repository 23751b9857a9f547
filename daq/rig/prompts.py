"""Numbers from the operator."""

import re

from benderlab.daq.rig.connection import Rig

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)")
_AGREEMENT = ("", "y", "yes", "ok")


async def ask_number(rig: Rig, request: str, *, agreed: float | None = None) -> float:
    """Asks until the answer is a number. Where there is a value to agree with, a plain yes will do."""
    complaint = ""
    while True:
        answer = (await rig.ask(complaint + request)).strip()
        if agreed is not None and answer.lower() in _AGREEMENT:
            return agreed
        if len(answer) < 20 and _NUMBER.fullmatch(answer):
            return float(answer)
        complaint = f"{answer[:20]!r} is not a number: type it with a decimal point and no unit. "
