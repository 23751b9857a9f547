"""The `simulated_rig` fixture, which pytest finds wherever benderlab is installed."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from benderlab.simulators.rig import SimulatedRig


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "simulated_rig(**options): SimulatedRig's arguments, for the fixture")


@pytest.fixture
def simulated_rig(request: pytest.FixtureRequest) -> Iterator[SimulatedRig]:
    """A running rig of this test's own, at 1000 times real speed unless its marker says otherwise."""
    from benderlab.simulators.rig import SimulatedRig

    options: dict[str, Any] = {"speed": 1000.0}
    for marker in reversed(list(request.node.iter_markers("simulated_rig"))):
        options |= marker.kwargs
    with SimulatedRig(**options) as rig:
        yield rig
