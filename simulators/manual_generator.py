"""A generator with no remote control, which repeats one burst for as long as it is on."""

from __future__ import annotations

from benderlab.simulators.bench import Bench
from benderlab.simulators.specimen import require_positive
from benderlab.simulators.waves import Wave

_SHAPES = {"sine": "SIN", "square": "SQU"}


def set_by_hand(
    bench: Bench,
    *,
    frequency_hz: float = 7e3,
    amplitude_vpp: float = 8.0,
    shape: str = "sine",
    cycles: float = 1,
    period_s: float = 0.023,
    inverted: bool = False,
    on: bool = True,
) -> None:
    """Turn its knobs."""
    require_positive(frequency_hz=frequency_hz, amplitude_vpp=amplitude_vpp, cycles=cycles, period_s=period_s)
    if shape not in _SHAPES or cycles / frequency_hz > period_s:
        raise ValueError("A manual generator's burst is a sine or a square, and no longer than its period.")
    bench.silence()
    if on:
        peak_v = amplitude_vpp / (-2 if inverted else 2)
        bench.emit(Wave(_SHAPES[shape], frequency_hz, peak_v, cycles=cycles), period_s, sync=True)
