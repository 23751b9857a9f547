"""The README's way from installation to a report, in a new environment outside the checkout."""

import json
import os
import shlex
import shutil
import subprocess
import sys
import zipfile

import pytest

from tests.conftest import ROOT
from tests.manual.test_examples import BLOCK, text_of

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1200)]


def run(*command, cwd=None):
    done = subprocess.run(
        [str(word) for word in command], cwd=cwd, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, f"{command}\n{done.stderr}"
    return done.stdout


def wheel(folder):
    """Built from a copy, since stale files in the checkout's build folder would get into it."""
    shutil.copytree(
        ROOT, folder / "source", ignore=shutil.ignore_patterns(".*", "build", "*.egg-info", "tests")
    )
    run(sys.executable, "-m", "build", "--wheel", "--outdir", folder, folder / "source")
    (built,) = folder.glob("*.whl")
    return built


def git_url(_folder):
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("requirement", [wheel, git_url])
def test_from_installation_to_a_report(tmp_path, requirement):
    run(sys.executable, "-m", "venv", tmp_path / "env")
    scripts = tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin")
    run(scripts / "python", "-m", "pip", "install", "--no-compile", requirement(tmp_path), "python-ags4")
    lab = tmp_path / "lab"
    lab.mkdir()
    # A lab's own modules must not shadow ours.
    for name in ("analysis", "db"):
        (lab / f"{name}.py").write_text("raise SystemExit('shadowed')", encoding="utf-8")

    (row,) = json.loads(run(scripts / "python", "-m", "benderlab.daq", "demo", "--json", cwd=lab))[
        "measurements"
    ]
    assert row["stacks"] == 128

    for language, code in BLOCK.findall(text_of(ROOT / "README.md")):
        for line in code.splitlines() if language == "sh" else []:
            run(scripts / "benderlab", *shlex.split(line, comments=True)[1:], cwd=lab)
    assert "SIMULATED" in (lab / "report.html").read_text(encoding="utf-8")
    assert '"GROUP","RESC"' in (lab / "results.ags").read_text(encoding="utf-8")


def test_the_wheel_holds_every_file_of_the_source_folders(tmp_path):
    packed = set(zipfile.ZipFile(wheel(tmp_path)).namelist())
    sources = [
        f"benderlab/{path.relative_to(ROOT).as_posix()}"
        for folder in ("analysis", "daq", "db", "drivers", "simulators")
        for path in (ROOT / folder).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    ]
    assert [name for name in sources if name not in packed] == []
