"""How closely the column demos recover the simulated soil, across seeds.

python -m benchmarks.column_accuracy [--seeds N]
"""

import argparse
import asyncio
import tempfile
import time
from pathlib import Path

from benderlab.daq.procedures.demo import run_demo
from benderlab.db.column import column_test_of
from benderlab.db.store import open_store


async def errors(test, seed):
    with tempfile.TemporaryDirectory() as folder:
        async with open_store(Path(folder) / "demo.db") as store:
            demo = await run_demo(store, test, seed)
            curves = (await column_test_of(store, demo.results[0])).curves
    rows, truth = demo.rows(), demo.truth
    return {
        "Vs, first level against zero strain": rows[0]["vs_m_s"] / truth["true_small_strain_vs_m_s"] - 1,
        "Damping at zero strain": curves.min_damping / truth["true_min_damping"] - 1,
        "Reference strain": curves.reference_strain / truth["true_reference_strain"] - 1,
        "Vs, first level at its own strain": rows[0]["vs_m_s"] / rows[0]["true_vs_m_s"] - 1,
        "Damping, first level at its own strain": rows[0]["damping"] / rows[0]["true_damping"] - 1,
        "Vs, any level": max((row["vs_m_s"] / row["true_vs_m_s"] - 1 for row in rows), key=abs),
        "Damping, any level": max((row["damping"] / row["true_damping"] - 1 for row in rows), key=abs),
    }


async def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=10)
    seeds = range(parser.parse_args().seeds)
    for test in ("resonant", "torsional"):
        start_s = time.process_time()
        found = [await errors(test, seed) for seed in seeds]
        each_s = (time.process_time() - start_s) / len(seeds)
        print(f"{test}: worst error in {len(seeds)} seeds, {each_s:.1f} s of processor time each")
        for name in found[0]:
            print(f"  {name:40} {max((seed[name] for seed in found), key=abs):+.2%}", flush=True)


if __name__ == "__main__":
    asyncio.run(main())
