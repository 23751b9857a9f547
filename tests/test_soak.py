"""The short form of `python -m benchmarks.soak`."""

import subprocess
import sys

import pytest

from tests.conftest import ROOT
from tests.servers import require


@pytest.mark.slow
@pytest.mark.timeout(900)
@pytest.mark.skipif(sys.platform == "win32", reason="it forks")
def test_kills_outages_copies_and_restores_lose_nothing():
    require("mosquitto", "postgres", "initdb", "psql", "pg_isready")
    words = [sys.executable, "-m", "benchmarks.soak", "--events", "20"]
    done = subprocess.run(words, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    counted = {line[:28].strip() for line in done.stdout.splitlines()}
    assert {"kill", "broker outage", "database outage", "copy", "restore", "overrides"} <= counted
