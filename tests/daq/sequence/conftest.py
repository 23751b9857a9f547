import pytest

from tests.daq.sequence.support import new_lab


@pytest.fixture
def lab(tmp_path, request):
    """The starter specimen at 25 kPa. Parametrise it indirectly to change the specimen."""
    lab = new_lab(tmp_path, **getattr(request, "param", {}))
    with lab.sim:
        yield lab
