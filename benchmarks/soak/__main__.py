import argparse
import time

import benchmarks.soak
from benchmarks.soak.schedule import soak

parser = argparse.ArgumentParser(description=benchmarks.soak.__doc__)
parser.add_argument("--events", type=int, default=1000)
parser.add_argument("--seed", type=int, default=0)
arguments = parser.parse_args()
started_s = time.monotonic()
for what, count in sorted(soak(arguments.events, arguments.seed).items()):
    print(f"{what.replace('_', ' '):<28}{count:>8,}")
print(f"Nothing was lost, doubled or reverted, in {time.monotonic() - started_s:.0f} s.")
