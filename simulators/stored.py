"""Settings that an instrument keeps and reports, outside the model of its signals."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from benderlab.simulators import scpi
from benderlab.simulators.scpi import Command


class Stored:
    """Each is declared with its command and its factory value, and is looked up by its name."""

    def __init__(self, show: Callable[[Any], str]) -> None:
        self._show = show
        self._factory: dict[str, Any] = {}
        self._changed: dict[str, Any] = {}

    def __getitem__(self, name: str) -> Any:
        return self._changed.get(name, self._factory[name])

    def __setitem__(self, name: str, value: Any) -> None:
        self._changed[name] = value

    def reset(self) -> None:
        self._changed.clear()

    def command(self, pattern: str, factory: Any, parse: Callable[[list[str]], Any]) -> Command:
        """Its name is the short form of the pattern, optional parts included."""
        name = scpi.short(Command(pattern).long_header)
        self._factory[name] = factory
        return Command(pattern, lambda a: self.__setitem__(name, parse(a)), lambda _: self._show(self[name]))

    def word(self, pattern: str, *words: str) -> Command:
        """The first word is the factory's."""
        return self.command(pattern, scpi.short(words[0]), lambda a: scpi.short(scpi.choice(a, words)))

    def switch(self, pattern: str, factory: bool = False) -> Command:
        return self.command(pattern, factory, scpi.boolean)

    def number(self, pattern: str, factory: float, low: float, high: float) -> Command:
        """Whole numbers only, if the factory's value is one."""
        return self.command(pattern, factory, lambda a: type(factory)(scpi.clamp(scpi.number(a), low, high)))
