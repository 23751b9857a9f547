import json
from dataclasses import dataclass
from pathlib import Path

import pytest

from benderlab.daq.cli.app import main
from benderlab.db.store import open_store

pytest_plugins = ["tests.servers"]

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(autouse=True, scope="session")
def _repeatable_examples():
    """Hypothesis also draws the literals of whichever modules are loaded, which varies from run to run."""
    from hypothesis.internal.conjecture import providers

    with pytest.MonkeyPatch.context() as patch:
        if hasattr(providers, "_get_local_constants"):
            patch.setattr(providers, "_get_local_constants", providers.Constants)
        yield


@pytest.fixture(scope="session")
def shared_data():
    """Other people's measured files. They have no licence to be copied, so they lie beside the checkout."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip(f"the measured files are not at {folder}")
    return folder


@pytest.fixture
async def store(tmp_path):
    async with open_store(tmp_path / "benderlab.db") as opened:
        yield opened


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs `benderlab ARGUMENTS` in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def project(cli, tmp_path):
    """The current folder after `benderlab init`."""
    assert cli("init", ".").status == 0
    return tmp_path
