import os

import pytest

from benderlab.db.store import open_store
from tests.daq.web.browser import NoBrowserError, chromium
from tests.daq.web.support import page_client


@pytest.fixture
async def store(tmp_path):
    async with open_store(tmp_path / "benderlab.db") as opened:
        yield opened


@pytest.fixture
async def client(store):
    async with page_client(store) as opened:
        yield opened


@pytest.fixture
async def browser():
    try:
        async with chromium() as opened:
            yield opened
    except NoBrowserError as error:
        (pytest.fail if os.environ.get("BENDERLAB_REQUIRE_SERVERS") == "1" else pytest.skip)(str(error))
