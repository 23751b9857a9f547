"""What can be asked of the service, and how it answers."""

import json
from dataclasses import asdict, dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from benderlab.analysis.errors import InputError
from benderlab.daq.config.base import Name, Section, parse

LARGEST_COMMAND_BYTES = 4096
Action = Literal["start", "pause", "resume", "abort", "answer", "remove"]
_NEEDS = {"start": "sequence", "answer": "prompt_id", "remove": "entry_id"}


class Command(Section):
    action: Action
    id: Name | None = None
    """A second command with this id is refused."""
    by: Name | None = None
    run_id: Name | None = None
    """If given, the command is refused unless this run is the current one."""
    sequence: Name | None = None
    prompt_id: Name | None = None
    answer: Annotated[str, Field(max_length=1000, coerce_numbers_to_str=True)] = ""
    entry_id: Name | None = None
    restore_pressure: bool = False
    """With resume: ramp back although the cell is far from where the run left it."""
    resume: bool = False
    """With start: go on with the sequence's aborted run."""
    restart: bool = False
    """With start: begin at the first step, although a run is unfinished or that unloads the specimen."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.action in _NEEDS and getattr(self, _NEEDS[self.action]) is None:
            raise ValueError(f"{self.action} needs {_NEEDS[self.action]}")
        if self.resume + self.restart > (self.action == "start"):
            raise ValueError("resume and restart go with start, and only one of them")
        return self


Problem = Literal["unfinished", "unloading"]


class ChoiceNeededError(InputError):
    """A start that a person must give again, with `resume` or `restart`."""

    problem: Problem


class UnfinishedError(ChoiceNeededError):
    """A run is unfinished, and a person must choose whether to resume or restart it."""

    problem: Problem = "unfinished"


class UnloadingError(ChoiceNeededError):
    """The sequence would unload the specimen, and the person who started it has not agreed to that."""

    problem: Problem = "unloading"


@dataclass(frozen=True, kw_only=True)
class Reply:
    id: str | None
    action: str | None
    accepted: bool
    message: str
    problem: Problem | None = None
    """Set where a start was refused for want of `resume` or `restart`."""

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)


def read_payload(payload: bytes) -> dict[str, Any]:
    """Decode the JSON object of an MQTT command."""
    if len(payload) > LARGEST_COMMAND_BYTES:
        raise InputError(f"A command may take {LARGEST_COMMAND_BYTES} bytes, and this takes {len(payload)}.")
    try:
        values = json.loads(payload)
    except (ValueError, RecursionError):
        values = None
    if not isinstance(values, dict):
        raise InputError('A command is a JSON object, such as {"id": "a1", "action": "pause"}.')
    return values


def command_from(**values: Any) -> Command:
    """Build a checked command from these values."""
    return parse(Command, values, "command")
