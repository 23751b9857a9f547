"""The uniform time base behind a column of printed time stamps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from benderlab.analysis.errors import InputError
from benderlab.analysis.types import FloatArray

_JITTER = 0.05  # of a step
_SINGLE_PRECISION = 2.4e-7  # some scopes compute their stamps in 32 bits
_LOOSEST_STEP = 0.005
_FIT_POINTS = 50_000
_PIECE = 1 << 18  # long columns are checked piecewise, to need no second copy

Where = Callable[[int], str]
"""Names the file and line of a row."""


class TimeBase(NamedTuple):
    start: float
    step: float
    repaired: bool


class _Rounding(NamedTuple):
    """The coarsest printing that gives every stamp: so many figures, or so many decimals."""

    figures: int
    quantum: float

    def error(self, stamps: FloatArray) -> FloatArray:
        return 0.5 * np.maximum(self.quantum, _decade(stamps) * 10.0 ** (1 - self.figures))


def fit_time_base(stamps: FloatArray, where: Where) -> TimeBase:
    """In the stamps' unit. Departures from a straight line that rounding cannot explain are refused."""
    _refuse_steps_back(stamps, where)
    step = float(stamps[-1] - stamps[0]) / (len(stamps) - 1)
    even = TimeBase(float(stamps[0]), step, False)
    if (worst := _largest_excess(stamps, even, lambda piece: 0.0)) <= _JITTER * step:
        return even._replace(
            step=_shortest(step, lambda s: abs(s - step) * len(stamps) <= 2 * worst + 1e-9 * step)
        )

    rows = _spread_rows(len(stamps))
    rounding = _find_rounding(stamps[rows])
    _refuse_lone_jumps(stamps, rounding, step, where)

    def allowance(piece: FloatArray) -> FloatArray:
        return rounding.error(piece) * 1.001 + _SINGLE_PRECISION * np.abs(piece)

    band = _Band(rows, stamps[rows], allowance(stamps[rows]))
    base = band.best_line(step)
    if _largest_excess(stamps, base, allowance) > _JITTER * base.step:
        raise _uneven(stamps, rounding, where)
    if min(band.misfit(base.step * (1 + side * _LOOSEST_STEP)) for side in (-1, 1)) <= 0:
        raise InputError(
            f"{where(0)}: the time stamps are rounded too coarsely to give the sample interval. "
            "Save them with more digits, or delete the column and give --sample-interval-us."
        )
    return base


def rises(column: FloatArray) -> bool:
    """Whether a column nearly never falls, as time does even in a damaged file."""
    falls = np.count_nonzero(column[1:] < column[:-1])
    return bool(falls <= len(column) // 100 and np.count_nonzero(column[1:] > column[:-1]) > 3 * falls)


def is_ramp(column: FloatArray) -> bool:
    """Whether a column runs steadily up or down, as time does and no bender signal."""
    marks = column[np.linspace(0, len(column) - 1, min(len(column), 9)).astype(int)]
    span = marks[-1] - marks[0]
    straight = np.abs(marks - np.linspace(marks[0], marks[-1], len(marks))).max() < 0.15 * abs(span)
    return bool(straight) and rises(column if span > 0 else column[::-1])


class _Band(NamedTuple):
    """Stamps with the room that rounding leaves around each."""

    rows: np.ndarray[tuple[int], np.dtype[np.int64]]
    stamps: FloatArray
    room: FloatArray

    def starts(self, step: float) -> tuple[FloatArray, FloatArray]:
        offsets = self.stamps - step * self.rows
        return offsets - self.room, offsets + self.room

    def misfit(self, step: float) -> float:
        """Zero or less if some line of this slope passes through every stamp's room."""
        lowest, highest = self.starts(step)
        return float(lowest.max() - highest.min())

    def best_line(self, guess: float) -> TimeBase:
        low, high = guess / 4, guess * 4
        for _ in range(55):  # the misfit is convex, so its slope says on which side its least lies
            step = (low + high) / 2
            lowest, highest = self.starts(step)
            low, high = (step, high) if lowest.argmax() > highest.argmin() else (low, step)
        least = max(self.misfit(step), 0.0)
        step = _shortest(step, lambda s: self.misfit(s) <= least)
        lowest, highest = self.starts(step)
        first = float(self.stamps[0])
        start = first if lowest.max() <= first <= highest.min() else float(lowest.max() + highest.min()) / 2
        return TimeBase(start, step, True)


def _shortest(value: float, fits: Callable[[float], bool]) -> float:
    """Instruments sample at round intervals, so take the roundest one that fits."""
    return next((short for figures in range(12) if fits(short := float(f"{value:.{figures}e}"))), value)


def _spread_rows(count: int) -> np.ndarray[tuple[int], np.dtype[np.int64]]:
    """All rows of an ordinary record; of a long one, rows at no fixed stride, which could hide a pattern."""
    if count <= _FIT_POINTS:
        return np.arange(count)
    drawn = np.random.default_rng(0).integers(count, size=_FIT_POINTS)
    return np.unique(np.concatenate([np.arange(1000), drawn, np.arange(count - 1000, count)]))


def _decade(stamps: FloatArray) -> FloatArray:
    size = np.maximum(np.abs(stamps), 1e-200)
    return np.asarray(10.0 ** np.floor(np.log10(size) + 1e-12))


def _find_rounding(stamps: FloatArray) -> _Rounding:
    def whole(values: FloatArray) -> bool:
        return bool(np.all(np.abs(values - np.rint(values)) < 1e-4))

    decades = _decade(stamps)
    figures = next((n for n in range(1, 11) if whole(stamps / decades * 10.0 ** (n - 1))), 17)
    quanta = (float(decades.max()) / 10.0**n for n in range(11))
    return _Rounding(figures, next((quantum for quantum in quanta if whole(stamps / quantum)), 0.0))


def _largest_excess(
    stamps: FloatArray, base: TimeBase, room: Callable[[FloatArray], FloatArray | float]
) -> float:
    worst = 0.0
    for first in range(0, len(stamps), _PIECE):
        piece = stamps[first : first + _PIECE]
        line = base.start + base.step * np.arange(first, first + len(piece))
        worst = max(worst, float((np.abs(piece - line) - room(piece)).max()))
    return worst


def _refuse_steps_back(stamps: FloatArray, where: Where) -> None:
    back = stamps[1:] < stamps[:-1]
    if stamps[-1] < stamps[0] and not (stamps[1:] > stamps[:-1]).any():
        raise InputError(
            f"{where(0)}: the time falls from row to row. If the last sample comes first, sort the rows by "
            "time; if not, delete the time column and give --sample-interval-us."
        )
    if back.any():
        row = int(back.argmax()) + 1
        raise InputError(
            f"{where(row)}: the time goes back, from {stamps[row - 1]:g} to {stamps[row]:g}. "
            "Keep one record to a file, in order of time."
        )
    if stamps[-1] == stamps[0]:
        raise InputError(
            f"{where(0)}: the time stays at {stamps[0]:g}. "
            "Save it with more digits, or delete the column and give --sample-interval-us."
        )


def _refuse_lone_jumps(stamps: FloatArray, rounding: _Rounding, step: float, where: Where) -> None:
    """0, 1, 2, 4, 5 could be a step of 1.001, rounded; but where such jumps are rare, a row was lost."""
    jumps: list[int] = []
    judged = 0
    for first in range(0, len(stamps) - 1, _PIECE):
        piece = stamps[first : first + _PIECE + 1]
        error = rounding.error(piece)
        error = np.maximum(error[1:], error[:-1])
        close = (error > 0.4 * step) & (error < 0.55 * step)
        judged += int(close.sum())
        jumps.extend(first + 1 + np.flatnonzero(close & (np.abs(np.diff(piece) - 2 * error) > error)))
    # Among a few such stamps one jump is no surprise, and the rest of the record pins the line anyway.
    if 0 < len(jumps) <= max(judged > len(stamps) / 2, judged / 200 - 1):
        raise _jump(stamps, jumps[0], step, where)


def _uneven(stamps: FloatArray, rounding: _Rounding, where: Where) -> InputError:
    steps = np.diff(stamps)
    usual = float(np.median(steps)) or float(steps.mean())
    error = rounding.error(stamps)
    excess = np.abs(steps - usual) - error[1:] - error[:-1]
    row = int(excess.argmax()) + 1
    if excess[row - 1] > -0.01 * usual and abs(steps[row - 1] - usual) > 0.5 * usual:
        return _jump(stamps, row, usual, where)
    # Among repeated stamps a gap shows only as a bend.
    row = int(np.abs(stamps - np.linspace(stamps[0], stamps[-1], len(stamps))).argmax())
    return InputError(
        f"{where(row)} or near it: the time stamps have a gap, or are unevenly spaced. "
        "Save the whole record again, at one sample rate."
    )


def _jump(stamps: FloatArray, row: int, step: float, where: Where) -> InputError:
    before, after = stamps[row - 1], stamps[row]
    if after == before:
        return InputError(f"{where(row)}: the time {after:.9g} is repeated. Delete the doubled row.")
    kind = "a gap" if after - before > step else "an uneven step"
    return InputError(
        f"{where(row)}: {kind} in time, from {before:.9g} to {after:.9g}, where the step is {step:.3g}. "
        "Save the whole record again, or cut it off before this line."
    )
