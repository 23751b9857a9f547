import shutil
from pathlib import Path

import pytest

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/read.json"))
assert RELEASES, "the recorded releases are missing"


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request, cli, tmp_path):
    """The folder of a recorded release. The current folder holds a copy of its project."""
    shutil.copytree(request.param / "project", tmp_path, dirs_exist_ok=True)
    return request.param
