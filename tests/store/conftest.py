import pytest

from benderlab.db.store import open_store


@pytest.fixture
async def store(tmp_path):
    async with open_store(tmp_path / "benderlab.db") as opened:
        yield opened
