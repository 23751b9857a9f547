"""Simulated time."""

import threading
import time

# Operating systems cannot sleep for less than this, so shorter waits move the clock instead.
_SHORTEST_SLEEP_S = 2e-4
# On Windows an event's timeout is good to 15 ms only; time.sleep is finer but cannot be interrupted.
_LONGEST_PLAIN_SLEEP_S = 0.05


class Clock:
    """Runs `speed` times as fast as the wall clock, and never backwards."""

    def __init__(self, speed: float) -> None:
        self.speed = speed
        self.stopped = threading.Event()
        self._origin = time.perf_counter()
        self._skipped_s = 0.0
        self._lock = threading.Lock()

    def now(self) -> float:
        return (time.perf_counter() - self._origin) * self.speed + self._skipped_s

    def sleep(self, seconds: float) -> None:
        self.sleep_until(self.now() + seconds)

    def sleep_until(self, moment: float) -> None:
        while not self.stopped.is_set():
            wall_s = (moment - self.now()) / self.speed
            if wall_s < _SHORTEST_SLEEP_S:
                with self._lock:
                    self._skipped_s += max(0.0, moment - self.now())
                return
            time.sleep(min(wall_s, _LONGEST_PLAIN_SLEEP_S))
