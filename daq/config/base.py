"""What every table of a user's TOML file has in common, and errors that name the key."""

import difflib
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, field_validator
from pydantic_core import ErrorDetails

from benderlab.analysis.errors import InputError

Model = TypeVar("Model", bound=BaseModel)
_MOST_PROBLEMS = 4


def _printable(text: str) -> str:
    if not text.strip() or any(ord(character) < 32 for character in text):
        raise ValueError("must be one line of text, and not empty")
    return text.strip()


Name = Annotated[str, Field(max_length=120, coerce_numbers_to_str=True), AfterValidator(_printable)]
Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]


class Section(BaseModel):
    """A misspelt key is an error: ignored, it would leave a default in force."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @field_validator("*", mode="wrap")
    @classmethod
    def _true_is_no_number(cls, value: object, validate: Any) -> object:
        validated = validate(value)
        if isinstance(value, bool) and not isinstance(validated, bool):
            raise ValueError("takes a value, not true or false")
        return validated


def parse(model: type[Model], values: Mapping[str, Any], source: str) -> Model:
    """Validate the values, or raise an InputError that names the source and each key at fault."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        # A misspelt key also shows up as a missing one, so unknown keys come first.
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        told = [_explain(model, problem) for problem in problems[:_MOST_PROBLEMS]]
        more = f"; and {len(problems) - len(told)} more" if len(problems) > len(told) else ""
        raise InputError(f"{source}: {'; '.join(told)}{more}.") from None


def override(settings: Model, changes: Mapping[str, Any], source: str) -> Model:
    """The settings with these keys changed and checked. A change of None is no change."""
    given = {key: value for key, value in changes.items() if value is not None}
    return parse(type(settings), settings.model_dump(exclude_unset=True) | given, source)


def _explain(model: type[BaseModel], problem: ErrorDetails) -> str:
    key = ".".join(str(part) for part in problem["loc"])
    if problem["type"] == "extra_forbidden":
        similar = difflib.get_close_matches(str(problem["loc"][-1]), _keys(model, problem["loc"][:-1]), n=1)
        return f"unknown key {key}" + (f" (did you mean {similar[0]}?)" if similar else "")
    if problem["type"] == "missing":
        return f"{key} is missing"
    message = problem["msg"].removeprefix("Value error, ").removeprefix("Input ").rstrip(".")
    # Text is not repeated: it may be a URL with a password.
    value = f" = {problem['input']}" if isinstance(problem["input"], int | float) else ""
    return f"{key}{value}: {message}" if key else message


def _keys(model: type[BaseModel], path: tuple[int | str, ...]) -> list[str]:
    for part in path:
        field = model.model_fields.get(str(part))
        options = (field.annotation, *get_args(field.annotation)) if field else ()
        model = next((o for o in options if isinstance(o, type) and issubclass(o, BaseModel)), model)
    return list(model.model_fields)
