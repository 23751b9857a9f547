"""Time and memory to read a trace file, from 10 thousand points to the limit, beside `numpy.loadtxt`.

The baseline only parses: it is told the layout and checks nothing. Times are processor time. Memory is the
peak that tracemalloc sees in a second reading, which includes NumPy's arrays.
"""

import argparse
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benderlab.analysis.errors import InputError
from benderlab.analysis.files.traces import read_traces
from benderlab.analysis.files.types import POINT_LIMIT

DT_S = 1e-7
BLOCK = 10_000


def write_trace(path: Path, points: int, *, european: bool = False) -> None:
    """Time, transmitter and receiver. The voltages repeat, so that writing does not dominate the run."""
    noise = np.random.default_rng(0).normal(size=(BLOCK, 2))
    rows = "".join(f"%.7f,{10 * a:.3f},{0.01 * b:.5f}\n" for a, b in noise)
    marks = str.maketrans(",.", ";,") if european else {}
    with path.open("w", encoding="utf-8") as file:
        file.write("time_s,tx_v,rx_v\n".translate(marks))
        for first in range(0, points, BLOCK):
            times = DT_S * np.arange(first, first + BLOCK)
            file.write((rows % tuple(times.tolist())).translate(marks))


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def peak_bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def report(label: str, points: int, work: Callable[[], object], *, memory: bool = True) -> None:
    took = seconds(work, repeats=3 if points < 10**6 else 1)
    line = f"{points:>11,}  {label:<26}{took:8.3f}{took / points * 1e9:10.0f}"
    if memory:
        peak = peak_bytes(work)
        line += f"{peak / 1e6:9.1f}{peak / points:9.1f}"
    print(line, flush=True)


def refuse(path: Path) -> None:
    try:
        read_traces(path)
    except InputError as error:
        if "limit" in str(error):
            return
    raise SystemExit("A file past the limit was not refused for its size.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--most", type=int, default=POINT_LIMIT, help="points in the largest file")
    most = parser.parse_args().most
    print(f"{'points':>11}  {'reader':<26}{'s':>8}{'ns/point':>10}{'peak MB':>9}{'B/point':>9}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "trace.csv"
        for points in (10**power for power in range(4, 8) if 10**power <= most):
            write_trace(path, points, european=True)
            report("benderlab, decimal commas", points, partial(read_traces, path), memory=False)
            write_trace(path, points)
            report("benderlab", points, partial(read_traces, path))
            report("numpy.loadtxt", points, partial(np.loadtxt, path, delimiter=",", skiprows=1))
        if most >= POINT_LIMIT:
            with path.open("a", encoding="utf-8") as file:
                file.write("1.0000000,0.000,0.00000\n")
            size = path.stat().st_size / 1e6
            print(
                f"One point past the limit ({size:.0f} MB): refused in {seconds(partial(refuse, path)):.2f} s"
            )


if __name__ == "__main__":
    main()
