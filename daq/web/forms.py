"""The page's forms, made from the models that check the files. Every value travels as the text typed."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from types import NoneType
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from benderlab.analysis.errors import InputError
from benderlab.analysis.files.cells import parse_number
from benderlab.daq.web.labels import CHOICES, LABELS

FieldType = Literal["number", "numbers", "text", "choice", "choices", "flag"]


@dataclass(frozen=True)
class FormField:
    """One input. The key of a table's value has a dot, as in `sample.client`."""

    key: str
    label: str
    hint: str
    type: FieldType
    choices: dict[str, str]
    default: str


def form_fields(model: type[BaseModel], prefix: str = "") -> dict[str, FormField]:
    """A field for each of the model's keys, but for inner steps."""
    fields: dict[str, FormField] = {}
    for key, info in model.model_fields.items():
        if isinstance(info.annotation, type) and issubclass(info.annotation, BaseModel):
            fields |= form_fields(info.annotation, f"{key}.")
        elif key != "steps":
            fields[prefix + key] = _field(prefix, key, info)
    return fields


def _field(prefix: str, key: str, info: FieldInfo) -> FormField:
    parts = list(_parts(info.annotation))
    names = [part for part in parts if isinstance(part, str)]
    kind: FieldType
    if bool in parts:
        kind, names = "flag", ["true", "false"]
    elif int in parts or float in parts:
        kind = "numbers" if tuple in parts else "number"
    elif names:
        kind = "choices" if tuple in parts else "choice"
    else:
        kind = "text"
    label, _, hint = LABELS.get(key, key).partition(" | ")
    choices = {name: CHOICES.get(name, name.replace("_", " ")) for name in names}
    return FormField(
        prefix + key, label, hint, kind, choices, "" if info.is_required() else _text(info.default)
    )


def _parts(annotation: Any) -> Iterator[object]:
    origin, inner = get_origin(annotation), get_args(annotation)
    if annotation is not NoneType:
        yield origin or annotation
    for each in inner[:1] if origin is Annotated else inner:
        yield from _parts(each)


def as_texts(fields: Mapping[str, FormField], values: Mapping[str, Any]) -> dict[str, str]:
    """A file's values as the form shows them."""
    texts = {}
    for key in fields:
        table, _, name = key.rpartition(".")
        holder = values.get(table) if table else values
        if isinstance(holder, Mapping) and holder.get(name) is not None:
            texts[key] = _text(holder[name])
    return texts


def _text(value: object) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_text, value))
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def from_texts(
    fields: Mapping[str, FormField], texts: Mapping[str, str], earlier: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """The values that were typed. Those of `earlier` that the form has no field for are kept."""
    if unknown := texts.keys() - fields.keys():
        raise InputError(f"This form has no field {min(unknown)[:40]!r}.")
    values = {key: dict(each) if isinstance(each, dict) else each for key, each in (earlier or {}).items()}
    for key, field in fields.items():
        table, _, name = key.rpartition(".")
        if table and not isinstance(values.get(table, {}), dict):
            raise InputError(f"{table} must be a table in the file.")
        if text := texts.get(key, "").strip():
            (values.setdefault(table, {}) if table else values)[name] = _value(field, text)
        else:
            (values.get(table, {}) if table else values).pop(name, None)
    return values


def _value(field: FormField, text: str) -> Any:
    match field.type:
        case "number" if text.lower() in field.choices:  # such as "auto"
            return text.lower()
        case "number":
            return typed_number(text, field.label)
        case "numbers":
            return [typed_number(piece, field.label) for piece in _pieces(text, field.label)]
        case "choices":
            return text.replace(",", " ").split()
        case "flag":
            return {"true": True, "false": False}.get(text.lower(), text)
    return text


def _pieces(text: str, label: str) -> list[str]:
    if ";" in text:
        return [piece for piece in text.split(";") if piece.strip()]
    if re.search(r"\d,\d", text) and (text.count(",") == 1 or " " in text):
        raise InputError(
            f"{label}: a comma between digits is not clear in a list. "
            "Write decimals with a point, and put a space between the numbers."
        )
    return text.replace(",", " ").split()


def typed_number(text: str, label: str) -> float:
    """A number with a decimal point or a decimal comma. One that could mean two things is refused."""
    point, comma = parse_number(text, "."), parse_number(text, ",")
    if "," in text and point is not None and comma is not None and point != comma:
        raise InputError(f"{label}: {text} may mean {point:g} or {comma:g}. Write it without a comma.")
    value = comma if point is None else point
    if value is None or not math.isfinite(value):
        raise InputError(f"{label}: {text.strip()[:30]!r} is not a number. Give the number alone.")
    return int(value) if value.is_integer() and abs(value) < 1e15 else value


def in_form_words(message: str, fields: Iterable[FormField]) -> str:
    """Name the form's fields where a message names the keys of a file or the options of a command."""
    labels = {}
    for field in fields:
        name = field.key.rpartition(".")[2]
        labels[f"--{name.replace('_', '-')}"] = field.label
        labels |= {key: field.label for key in (field.key, name) if "_" in key or "." in key}
    return re.sub(
        r"(?<![\w/\\.-])(--[a-z-]+\d?|[a-z]+(?:[._][a-z0-9]+)+)(?![\w/\\-])",
        lambda word: f"“{labels[word[0]]}”" if word[0] in labels else word[0],
        message,
    )
