"""What a corrected specimen file makes of the states that a run recorded."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import asdict, replace

from benderlab.analysis.errors import InputError
from benderlab.analysis.specimen import SpecimenState
from benderlab.daq.config.specimen import SpecimenConfig
from benderlab.daq.sequence.sizes import updated
from benderlab.daq.sequence.steps import Update
from benderlab.db.steps import StoredStep

_MAY_BE_OPTIONS = ("length_m", "length_sd_m", "density_sd")
"""`benderlab pick` and `import` can set these in place of the file."""


class StateCorrector:
    """Replays the run's updates of size on both files: a new height stands, and a settlement carries over."""

    def __init__(self, old: SpecimenConfig, new: SpecimenConfig, steps: Sequence[StoredStep]) -> None:
        updates = [step for step in steps if step.kind == Update.do and step.status == "done"]
        self._numbers = [step.number for step in updates]
        self._sizes = [(old.state(), new.state())]
        for step in updates:
            before, after = self._sizes[-1]
            try:
                self._sizes.append((updated(before, step.detail), updated(after, step.detail)))
            except InputError as error:
                raise InputError(
                    f"Step {step.number} does not go with the corrected values: {error}"
                ) from None

    def corrected(self, state: SpecimenState, step: int | None) -> SpecimenState:
        """A state that is already corrected comes back as it is."""
        old, new = map(asdict, self._sizes[bisect_right(self._numbers, step or 0)])
        changes = {}
        for name, value in asdict(state).items():
            if _same(old[name], new[name]) or _same(value, new[name]):
                continue
            if _same(value, old[name]):
                changes[name] = new[name]
            elif name not in _MAY_BE_OPTIONS:
                raise InputError(
                    f"The stored {name} did not come from the specimen file, so cannot follow it."
                )
        return replace(state, **changes)


def _same(first: object, second: object) -> bool:
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=1e-9)
    return first == second
