"""Sets benderlab up in .venv beside this file, then runs it or its tests. Needs only Python.

python bootstrap.py demo        any benderlab command, here `benderlab demo`
python bootstrap.py test        the tests; further arguments go to pytest
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
SCRIPTS = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = SCRIPTS / ("python.exe" if os.name == "nt" else "python")
OLDEST_PYTHON = (3, 11)


def succeeds(*command):
    return subprocess.run([str(word) for word in command], capture_output=True, check=False).returncode == 0


def pip_command():
    """Make the environment if need be. Debian's Python cannot put pip into one, but may lend its own."""
    if not PYTHON.exists() and not succeeds(sys.executable, "-m", "venv", VENV):
        succeeds(sys.executable, "-m", "venv", "--without-pip", VENV)
    for pip in ([PYTHON, "-m", "pip"], [sys.executable, "-m", "pip", "--python", PYTHON]):
        if PYTHON.exists() and succeeds(*pip, "--version"):
            return [str(word) for word in pip]
    if PYTHON.exists() and succeeds(PYTHON, "-m", "ensurepip"):
        return [str(PYTHON), "-m", "pip"]
    sys.exit("This Python has neither pip nor venv. On Debian or Ubuntu: sudo apt install python3-venv")


def install(extra):
    """Skipped when pyproject.toml is as it was at the last installation."""
    target = f"{ROOT}[{extra}]" if extra else str(ROOT)
    fingerprint = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + target.encode()).hexdigest()
    stamp = VENV / f"installed-{fingerprint[:16]}"
    if stamp.exists():
        return
    print(f"Installing benderlab into {VENV}. The first time takes a minute or two.", file=sys.stderr)
    command = [*pip_command(), "install", "--quiet", "--no-compile", "--editable", target]
    if subprocess.run(command, stdout=sys.stderr, check=False).returncode:
        sys.exit("The installation failed; pip's message is above.")
    stamp.touch()


def main(arguments):
    if sys.version_info < OLDEST_PYTHON:
        sys.exit("benderlab needs Python 3.11 or later.")
    if arguments[:1] == ["test"]:
        install("test")
        command, folder = [PYTHON, "-m", "pytest", "-n", "auto", "--maxprocesses", "4", *arguments[1:]], ROOT
    else:
        install("")
        command, folder = [SCRIPTS / "benderlab", *arguments], None
    with subprocess.Popen([str(word) for word in command], cwd=folder) as child:
        while True:
            try:
                return child.wait()
            except KeyboardInterrupt:
                continue  # the child got the Ctrl-C too, and needs time to make the rig safe


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
