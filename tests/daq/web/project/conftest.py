import pytest

from tests.daq.web.support import folder_client


@pytest.fixture
def home(tmp_path):
    return tmp_path / "project"


@pytest.fixture
async def client(home):
    async with folder_client(home) as opened:
        yield opened
