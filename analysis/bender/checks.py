"""Checks the arguments that every kind of pick shares."""

import math
from collections.abc import Sequence

from benderlab.analysis.bender.types import BenderRecord
from benderlab.analysis.errors import InputError


def check_state(
    records: Sequence[BenderRecord],
    length_m: float,
    delay_s: float,
    deviations: tuple[float, float],
) -> None:
    """Refuse what cannot describe a specimen state. `deviations` are those of the length and the delay."""
    if len(records) == 0:
        raise InputError("There is no record to pick: give at least one.")
    if not 0 < length_m < math.inf:
        raise InputError(f"The tip-to-tip length must be above zero, not {length_m} m.")
    if not math.isfinite(delay_s):
        raise InputError(f"The delay must be a number, not {delay_s}.")
    if not all(0 <= deviation < math.inf for deviation in deviations):
        raise InputError("The standard deviations of the length and the delay must be zero or more.")


def check_choice(name: str, value: str, choices: Sequence[str]) -> None:
    """Refuse a value that is not one of the choices."""
    if value not in choices:
        raise InputError(f"There is no {name} {value!r}: choose from {', '.join(choices)}.")
