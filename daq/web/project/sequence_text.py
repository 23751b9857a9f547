"""Writes a sequence's steps into its file. A step keeps its comments, also when it is moved."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import tomlkit

from benderlab.analysis.files.toml import parse_toml
from benderlab.daq.web.project.toml_text import comments_in, with_values

ORIGIN = "origin"
"""The key that says where a step stood in the file, as in `1.2`. A new step has none."""

_HEADER = re.compile(r"(?m)^[ \t]*\[\[\s*(steps(?:\s*\.\s*steps)*)\s*\]\](.*)\n")
_COMMENTS_AT_END = re.compile(r"(?m)(?:^[ \t]*(?:#.*)?\n)*\Z")
_COMMENT_LINES_AT_END = re.compile(r"(?m)(?:^[ \t]*#.*\n)*\Z")


@dataclass
class _Part:
    """The text of one step, without its inner steps that have a header of their own."""

    above: str = ""
    beside: str = ""
    body: str = ""


def with_steps(text: str, table: Mapping[str, Any]) -> str:
    """The file's text, changed to hold this sequence. The comments of a deleted step go with it."""
    parts, footer = _split(text.removesuffix("\n") + "\n")
    return "\n".join(_written({**table, ORIGIN: ""}, parts, 0)).lstrip("\n") + footer


def without_origins(table: Mapping[str, Any]) -> dict[str, Any]:
    """The sequence or step as its file holds it."""
    plain = {key: value for key, value in table.items() if key != ORIGIN}
    return plain | ({"steps": list(map(without_origins, table["steps"]))} if "steps" in table else {})


def _split(text: str) -> tuple[dict[str, _Part], str]:
    head, *rest = _HEADER.split(text)
    parts = {"": (last := _Part(body=head))}
    position: list[int] = []
    for name, beside, body in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
        depth = name.count("steps")
        position = [*position, 0][:depth]
        position[-1] += 1
        last.body, above = _cut(last.body, _COMMENT_LINES_AT_END)
        parts[".".join(map(str, position))] = last = _Part(above, beside, body)
    last.body, footer = _cut(last.body, _COMMENTS_AT_END)
    return parts, footer if footer.strip() else ""


def _cut(text: str, ending: re.Pattern[str]) -> tuple[str, str]:
    found = ending.search(text)
    assert found is not None
    return text[: found.start()], found[0]


def _written(step: Mapping[str, Any], parts: Mapping[str, _Part], depth: int) -> Iterator[str]:
    part = parts.get(step.get(ORIGIN, "new"), _Part())
    values, body = without_origins(step), part.body
    inner: Sequence[Mapping[str, Any]] = step.get("steps", ())
    inline = parse_toml(body, "The sequence").get("steps")
    if inline is not None and inline == values.get("steps"):
        inner = ()
    else:
        values.pop("steps", None)
        if inline is not None:
            body = _without_inline_steps(body)
    indent = "  " * (depth - 1)
    body = with_values(body.strip("\n"), values).rstrip()
    if depth:
        body = re.sub(r"(?m)^(?=\w+ = )", indent, body) if '"""' not in body and "'''" not in body else body
        body = f"{part.above}{indent}[[{'.'.join(['steps'] * depth)}]]{part.beside}\n{body}"
    yield body + "\n"
    for each in inner:
        yield from _written(each, parts, depth + 1)


def _without_inline_steps(body: str) -> str:
    """Steps in one `steps = [...]` get headers when they change. Their comments stay, as lines."""
    document = tomlkit.parse(body)
    del document["steps"]
    kept = tomlkit.dumps(document)
    lost = Counter(comments_in(body)) - Counter(comments_in(kept))
    return "\n".join([kept.rstrip(), *lost.elements()])
