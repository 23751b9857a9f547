import shutil

import pytest

from benderlab.daq.api import Database, Lab
from benderlab.daq.cli.app import main
from benderlab.daq.sequence import Bender, Pressure, Resonant, Sequence, Torsional


@pytest.fixture(scope="session")
def _measured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("handover")
    assert main(["init", str(folder)]) == 0
    steps = [
        Pressure(effective_stress_kpa=100),
        Bender(),
        Resonant(strains_pct=[0.00025, 0.003, 0.03]),
        Torsional(strains_pct=[0.0008, 0.01], repeat_smallest=False),
    ]
    Lab(folder / "rig.toml", folder / "specimen.toml").run(Sequence(name="all", steps=steps))
    return folder


@pytest.fixture
def all_tests(_measured, cli, tmp_path):
    """The results of one run with each kind of test. Its files are in the current folder."""
    shutil.copytree(_measured, tmp_path, dirs_exist_ok=True)
    return Database(tmp_path / "benderlab.db").results()
