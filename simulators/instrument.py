"""What all simulated instruments have in common, apart from the link that reaches them."""

from __future__ import annotations

import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from functools import cached_property

from benderlab.simulators import scpi
from benderlab.simulators.bench import Bench
from benderlab.simulators.faults import Fault
from benderlab.simulators.scpi import Command, CommandError

_POLL_S = 5e-4


class Instrument(ABC):
    role: str
    ending = b"\n"
    line_ends = b"\n"
    connect_s = 0.0

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.messages: deque[str] = deque(maxlen=2000)
        self.turn = threading.RLock()  # one message at a time, however many links
        self.hung = False
        self.rejections = 0
        self.clears = 0  # a change tells whatever is waiting to give up
        self.power_cycles = 0

    @abstractmethod
    def execute(self, message: str) -> str | None:
        """Carry out one message, taking the time that the real instrument takes. Return any reply."""

    @abstractmethod
    def power_on(self) -> None:
        """Return to the factory state."""

    @property
    @abstractmethod
    def status_byte(self) -> int:
        """The answer to a serial poll."""

    def talk(self) -> str | None:
        """What it says when it is addressed to talk and has no reply waiting."""
        return None

    def suffer(self, fault: Fault) -> None:
        """Undergo a fault that changes the instrument's state."""
        if fault.name == "power_cycle":
            self.power_on()
            self.power_cycles += 1

    def unblock(self) -> None:
        self.hung = False
        self.clears += 1

    def device_clear(self) -> None:
        """The bus command, which on some instruments does more than free the link."""
        self.unblock()

    def reply_lost(self) -> None:
        """A new message has displaced a reply that nobody read."""
        return

    def wait(self, done: Callable[[], bool]) -> bool:
        """Block until `done`; False if a clear or shutdown came first."""
        clears = self.clears
        while clears == self.clears and not self.bench.clock.stopped.is_set():
            if done():
                return True
            time.sleep(_POLL_S)
        return False

    def stall(self, wall_s: float) -> bool:
        end = time.monotonic() + wall_s
        return self.wait(lambda: time.monotonic() >= end)


class ScpiInstrument(Instrument):
    lenient = False
    setting_s = query_s = 0.0
    longest_queue = 20
    no_error = '+0,"No error"'

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self.errors: deque[tuple[int, str]] = deque()
        self.event_status = 128
        self._found: dict[str, Command] = {}
        self._awaiting_completion = False

    @abstractmethod
    def commands(self) -> list[Command]: ...

    @cached_property
    def _commands(self) -> list[Command]:
        return [
            *self.commands(),
            Command("*CLS", set=lambda _: self.clear_status()),
            Command("*ESR", get=lambda _: self.read_event_status()),
            Command("*STB", get=lambda _: str(self.status_byte)),
            Command("*TST", get=lambda _: "0"),
            Command("*WAI", set=lambda _: None),
            Command("*OPC", set=lambda _: self._note_completion(), get=lambda _: "1"),
            *(self._register(name) for name in ("*ESE", "*SRE")),
        ]

    @property
    def status_byte(self) -> int:
        return 4 if self.errors else 0

    def busy(self) -> bool:
        """Whether `*OPC?` and `*WAI` have something to wait for."""
        return False

    def changed(self) -> None:
        """A setting has been carried out."""

    def labelled(self, command: Command, reply: str) -> str:
        return reply

    def latency(self, command: Command, query: bool) -> float:
        usual = self.query_s if query else self.setting_s
        return usual if command.seconds is None or (query and command.set) else command.seconds

    def clear_status(self) -> None:
        self.errors.clear()
        self.event_status = 0

    def read_event_status(self) -> str:
        if self._awaiting_completion and not self.busy():
            self.event_status |= 1
            self._awaiting_completion = False
        status, self.event_status = self.event_status, 0
        return str(status)

    def _note_completion(self) -> None:
        self._awaiting_completion = True

    def complain(self, code: int, detail: str = "") -> None:
        self.event_status |= {1: 32, 2: 16, 3: 8, 4: 4}.get(abs(code) // 100, 16)
        if len(self.errors) < self.longest_queue:
            self.errors.append((code, detail))
        else:
            self.errors[-1] = (-350, "")

    def next_error(self) -> str:
        """The answer to `SYSTem:ERRor?`."""
        if not self.errors:
            return self.no_error
        code, detail = self.errors.popleft()
        return f'{code},"{scpi.TEXTS[code]}{"; " + detail if detail and code < -200 else ""}"'

    def reply_lost(self) -> None:
        self.complain(-410)

    def talk(self) -> str | None:
        self.complain(-420)
        return None

    def execute(self, message: str) -> str | None:
        replies: list[str] = []
        identified = False
        try:
            for header, arguments in scpi.units(message):
                if identified and header.endswith("?"):
                    raise CommandError(-440)
                if header in ("*WAI", "*OPC?") and not self.wait(self._idle):
                    return None
                if (reply := self._carry_out(header, arguments)) is not None:
                    replies.append(reply)
                identified |= header == "*IDN?" and self.role != "pressure"
        except CommandError as error:
            self.rejections += 1
            self.complain(error.code, error.detail)
        return ";".join(replies) if replies else None

    def _idle(self) -> bool:
        with self.bench.now():
            return not self.busy()

    def _carry_out(self, header: str, arguments: list[str]) -> str | None:
        query = header.endswith("?")
        command = self._find(header.removesuffix("?"))
        clock = self.bench.clock
        done_s = clock.now() + self.latency(command, query)
        # A long transfer sends what was there when it began, and hides the time spent computing it.
        if not query or command.seconds is None:
            clock.sleep_until(done_s)
        reply = None
        try:
            with self.bench.now():
                if query and command.get:
                    reply = command.get(arguments)
                    reply = None if reply is None else self.labelled(command, reply)
                elif not query and command.set:
                    command.set(arguments)
                    self.changed()
                else:
                    raise CommandError(-113, header)
        except CommandError as error:
            if error.code > -200:  # after a command error the rest of the message is dropped
                raise
            self.rejections += 1
            self.complain(error.code, error.detail)
        clock.sleep_until(done_s)
        return reply

    def _find(self, header: str) -> Command:
        if header not in self._found:
            matches = (c for c in self._commands if scpi.spelling(c.pattern, self.lenient).fullmatch(header))
            if (command := next(matches, None)) is None:
                raise CommandError(-113, header)
            self._found[header] = command
        return self._found[header]

    @staticmethod
    def _register(name: str) -> Command:
        held = {name: 0}
        return Command(name, lambda a: held.update({name: int(scpi.number(a))}), lambda _: str(held[name]))
