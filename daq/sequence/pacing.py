"""Where a sequence may pause, and how it sits out a passing fault."""

import time
from collections.abc import Awaitable, Callable
from typing import TypeVar

from benderlab.daq.common.errors import RigError
from benderlab.daq.rig.run import Run
from benderlab.daq.sequence.control import Control
from benderlab.daq.sequence.events import Paused
from benderlab.daq.sequence.plan import spell_duration
from benderlab.drivers.errors import LinkError, TransientError

T = TypeVar("T")

MOST_ATTEMPTS = 8
"""At a step whose instruments all answer. Each attempt may shake the specimen again."""
_FIRST_BACKOFF_S, _LONGEST_BACKOFF_S = 0.25, 30.0
_FAILURES_BEFORE_ALARM = 3
_LEAST_PATIENCE_S = 30.0  # A link comes back in real time, however fast the simulators run.


class Outage:
    """Logs a series of failures: the first few as warnings, then one alarm, then only the recovery."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self.failures = 0
        self._alarmed = False

    @property
    def backoff_s(self) -> float:
        return min(_FIRST_BACKOFF_S * 2.0 ** min(self.failures - 1, 16), _LONGEST_BACKOFF_S)

    async def failed(self, error: TransientError) -> None:
        self.failures += 1
        if self.failures <= _FAILURES_BEFORE_ALARM or not isinstance(error, LinkError):
            await self._run.log("warning", "retry", f"{error} Trying again.", attempt=self.failures)
        elif not self._alarmed:
            self._alarmed = True
            await self._run.log("alarm", "link_down", f"{error} The run goes on once it answers.")

    async def ended(self) -> None:
        failures, self.failures, self._alarmed = self.failures, 0, False
        if failures:
            await self._run.log("info", "recovered", f"The fault passed, at attempt {failures + 1}.")


class Pacer:
    def __init__(self, run: Run, control: Control, retry_minutes: float) -> None:
        self._run, self.control = run, control
        patience_s = 60 * retry_minutes
        self._patience_s = max(patience_s / run.rig.clock.speed, min(patience_s, _LEAST_PATIENCE_S))
        self._paused_s = 0.0

    async def checkpoint(self) -> None:
        """Call only where nothing is moving."""
        if not self.control.paused:
            return
        run, began_s = self._run, time.monotonic()
        await run.log("info", "paused", "Paused, with the pressure held.")
        run.rig.notify(Paused(run_id=run.id, paused=True))
        await self.control.released()
        self._paused_s += time.monotonic() - began_s
        run.rig.notify(Paused(run_id=run.id, paused=False))
        await run.log("info", "continued", "Going on after the pause.")

    async def persist(
        self, action: Callable[[], Awaitable[T]], probe: Callable[[], Awaitable[object]] | None = None
    ) -> T:
        """Repeat an action through passing faults.

        A lost link is waited for. An action that should not be tried for hours gives a harmless `probe`,
        and is then repeated only when that succeeds.
        """
        outage, attempts, deadline_s = Outage(self._run), 0, 0.0
        while True:
            acting = False
            try:
                if probe is not None and outage.failures:
                    await probe()
                acting = True
                result = await action()
            except TransientError as error:
                unreachable = isinstance(error, LinkError) and not (acting and probe)
                attempts += not unreachable
                if not outage.failures or not unreachable:
                    deadline_s = self._unpaused_s() + self._patience_s
                self._give_up_if_due(error, attempts, deadline_s)
                await outage.failed(error)
                await self.control.sleep(min(outage.backoff_s, max(deadline_s - self._unpaused_s(), 0)))
                await self.checkpoint()
            else:
                await outage.ended()
                return result

    def _unpaused_s(self) -> float:
        return time.monotonic() - self._paused_s

    def _give_up_if_due(self, error: TransientError, attempts: int, deadline_s: float) -> None:
        if attempts >= MOST_ATTEMPTS:
            raise RigError(f"{error}\nGave up after {attempts} attempts. Fix it, then resume.") from error
        if self._unpaused_s() >= deadline_s:
            waited = spell_duration(self._patience_s)
            raise RigError(f"{error}\nGave up after {waited}. Fix it, then resume.") from error
