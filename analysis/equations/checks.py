"""Refusal of impossible input, so that no equation answers with NaN or infinity."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from benderlab.analysis.errors import InputError
from benderlab.analysis.types import FloatArray

P = ParamSpec("P")
T = TypeVar("T")


def require(holds: ArrayLike, message: str, *shown: ArrayLike) -> None:
    """Raise ``message``, filled with the first offending element of each of ``shown``, unless all holds."""
    if np.all(holds):
        return
    mask, *arrays = np.broadcast_arrays(holds, *shown)
    first = int(np.argmin(mask))
    where = f" (element {first})" if mask.size > 1 else ""
    raise InputError(message.format(*(f"{array.flat[first]:.5g}" for array in arrays)) + where)


def numbers(name: str, value: ArrayLike) -> FloatArray:
    try:
        array = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, not {value!r}") from None
    require(np.isfinite(array), f"{name} must be a finite number")
    return array


def positive(name: str, value: ArrayLike) -> FloatArray:
    array = numbers(name, value)
    require(array > 0, name + " must be above 0, not {}", array)
    return array


def not_negative(name: str, value: ArrayLike) -> FloatArray:
    array = numbers(name, value)
    require(array >= 0, name + " cannot be negative, but is {}", array)
    return array


def finite(function: Callable[P, T]) -> Callable[P, T]:
    """Turn an overflow inside ``function`` into a refusal."""

    @functools.wraps(function)
    def guarded(*args: P.args, **kwargs: P.kwargs) -> T:
        try:
            with np.errstate(over="raise", divide="raise", invalid="raise", under="ignore"):
                return function(*args, **kwargs)
        except (FloatingPointError, OverflowError):
            raise InputError("an input is too large or too small to compute with; check the units") from None

    return guarded
