"""A simulated rig that needs no files, with a programme paced for watching."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benderlab.daq.bench import load_files, open_bench
from benderlab.daq.config.base import override
from benderlab.daq.config.starter import template
from benderlab.daq.procedures.bender import calibrate_bender

PROGRAMME = "demonstration"
_SPEED = 15
_STEPS = f"""
name = "{PROGRAMME}"

[[steps]]
do = "stages"
effective_stresses_kpa = [50, 75, 100, 150]
steps = [{{ do = "bender" }}]

[[steps]]
do = "stages"  # with too weak a drive, so that there is a pick to review
effective_stresses_kpa = [200]
steps = [{{ do = "bender", stacks = 16, amplitude_vpp = 2, extra_captures = 0 }}]

[[steps]]
do = "stages"
effective_stresses_kpa = [250, 300]
steps = [{{ do = "bender" }}]

[[steps]]
do = "resonant"

[[steps]]
do = "torsional"
strains_pct = [0.0005, 0.002, 0.01, 0.05]
"""


@contextmanager
def demo_project() -> Iterator[tuple[Path, Path]]:
    """A rig file and a specimen file, in a folder that lasts as long as the block."""
    rig = re.sub(r"(?m)^speed = \d+", f"speed = {_SPEED}", template("rig.toml"))
    files = {
        "rig.toml": re.sub(r'(?m)^name = ".*"', 'name = "demo"', rig, count=1),
        "specimen.toml": template("specimen.toml"),
        f"{PROGRAMME}.toml": _STEPS,
    }
    with tempfile.TemporaryDirectory(prefix="benderlab-demo-", ignore_cleanup_errors=True) as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text, encoding="utf-8")
        yield Path(folder, "rig.toml"), Path(folder, "specimen.toml")


async def calibrate_demo(rig_file: Path, specimen_file: Path, db: str | None) -> None:
    """Calibrate the simulated rig, at full speed."""
    config, specimen = load_files(rig_file, specimen_file, db)
    hurried = config.model_copy(update={"simulation": override(config.simulation, {"speed": 500}, "demo")})
    async with open_bench(hurried, specimen) as bench, bench.calibration("bender") as run:
        await calibrate_bender(run, config.bender)
