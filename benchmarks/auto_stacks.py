"""`stacks = "auto"` beside the default 128 stacks at four frequencies, on specimens drawn from seeds.

Each is calibrated, measured with the default, and measured again with auto. The simulators' clock runs fast,
so a repeat's time on a TDS is worked out from the records taken. `acquisition` times one for real.
"""

import argparse
import asyncio
import statistics
import tempfile
from pathlib import Path
from typing import NamedTuple

from tests.daq.procedures.bender.support import calibrate, measure, rig_and_bench

# Seconds, from the reported latencies: the read-back runs beside the averaging.
START_AND_END_S, READ_BACK_S, EACH_RECORD_S = 1.0, 1.15, 2.8
GROSS = 0.05


class Commissioning(NamedTuple):
    grade: str
    error: float
    width: float
    covered: bool
    records: int
    repeat_s: float


async def outcomes(seed: int) -> list[Commissioning]:
    found = []
    with tempfile.TemporaryDirectory() as folder:
        async with rig_and_bench(Path(folder), seed=seed) as (simulation, bench):
            await calibrate(bench)
            for stacks in (128, "auto"):
                result, captures = await measure(bench, stacks=stacks, extra_captures=0)
                true_m_s, (low, high) = simulation.true_vs_m_s, result.vs_interval_m_s or (0, 0)
                averaging_s = [each.stacks * each.settings["generator"]["period_s"] for each in captures]
                outcome = Commissioning(
                    grade=result.grade,
                    error=abs((result.vs_m_s or 0) / true_m_s - 1),
                    width=(high - low) / true_m_s,
                    covered=low <= true_m_s <= high,
                    records=len(captures),
                    repeat_s=START_AND_END_S + sum(max(s, READ_BACK_S) + EACH_RECORD_S for s in averaging_s),
                )
                found.append(outcome)
    return found


def summary(found: list[Commissioning]) -> str:
    good = [each for each in found if each.grade == "good"]
    return (
        f"error {statistics.median(each.error for each in found):.2%} (median), "
        f"{statistics.mean(each.error for each in found):.2%} (mean); "
        f"{sum(each.error > GROSS for each in found)} off by over {GROSS:.0%}; "
        f"{len(good)} good, {sum(each.error > GROSS for each in good)} of them that far off; "
        f"{sum(each.covered for each in found)} intervals hold the truth, "
        f"{statistics.median(each.width for each in found):.1%} wide; "
        f"{statistics.mean(each.records for each in found):.2f} records, "
        f"{statistics.mean(each.repeat_s for each in found):.1f} s"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=60)
    rows = []
    for seed in range(parser.parse_args().seeds):
        rows.append(asyncio.run(outcomes(seed)))
        shown = (
            f"{o.grade:<8} {o.error:6.1%} {o.width:6.1%} {o.covered:d} {o.repeat_s:5.1f} s" for o in rows[-1]
        )
        print(f"{seed:3}", *shown, sep="   ", flush=True)
    for name, found in zip(("128", "auto"), zip(*rows, strict=True), strict=True):
        print(f"{name}, {len(found)} seeds: {summary(list(found))}")


if __name__ == "__main__":
    main()
