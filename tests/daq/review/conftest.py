import shutil

import pytest

from benderlab.daq.api import Lab
from benderlab.daq.cli.app import main


@pytest.fixture(scope="session")
def _column_tests(tmp_path_factory):
    folder = tmp_path_factory.mktemp("column")
    assert main(["init", str(folder)]) == 0
    with Lab(folder / "rig.toml", folder / "specimen.toml") as lab:
        lab.measure_resonant(strains_pct=[0.0003, 0.0006, 0.005, 0.02], repeat_smallest=False)
        lab.measure_torsional(strains_pct=[0.001, 0.01], repeat_smallest=False)
    return folder


@pytest.fixture
def levels(_column_tests, cli, tmp_path):
    """The rows of a resonant and a torsional test, whose database is in the current folder."""
    shutil.copytree(_column_tests, tmp_path, dirs_exist_ok=True)
    return cli("results", "--json").json
