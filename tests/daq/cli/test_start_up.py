import subprocess
import sys

import pytest

from benderlab.daq.cli.app import build
from benderlab.daq.config.starter import template
from benderlab.db.store import open_store
from tests.support import stored_bender

LISTING = """
import sys
from benderlab.daq.cli.app import main
assert main(["results"]) == 0
print("Loaded:", *(name for name in sys.argv[1:] if name in sys.modules))
"""
HEAVY = ("numpy", "alembic", "pyvisa", "sqlalchemy.dialects.postgresql", "benderlab.daq.cli.commands.pick")


@pytest.mark.slow
async def test_listing_results_loads_nothing_that_it_does_not_need(tmp_path):
    (tmp_path / "rig.toml").write_text(template("rig.toml"))
    async with open_store(tmp_path / "benderlab.db") as store:
        result = await stored_bender(store)
    said = subprocess.check_output([sys.executable, "-c", LISTING, *HEAVY], cwd=tmp_path, text=True)
    assert result.id[:8] in said
    assert said.splitlines()[-1] == "Loaded:"


@pytest.mark.parametrize("word", ["column", "bender", "restore", "--help"])
def test_a_word_with_no_command_in_a_module_of_its_name_gets_every_command(word):
    assert len(build(word).registered_commands) == len(build().registered_commands)
