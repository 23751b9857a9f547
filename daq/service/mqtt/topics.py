"""Topic names and payloads."""

from urllib.parse import quote, unquote

from benderlab.db.engine import to_json

ROOT = "benderlab/v1"


def topic(rig: str, kind: str) -> str:
    """Whatever its name, a rig takes one level of the topic, and is no wildcard."""
    level = "".join(letter if letter.isalnum() else quote(letter, safe="") for letter in rig)
    return f"{ROOT}/{level}/{kind}"


def every_rig(kind: str) -> str:
    return f"{ROOT}/+/{kind}"


def split(name: str) -> tuple[str, str]:
    """The rig and the kind of message."""
    level, _, kind = name.removeprefix(f"{ROOT}/").partition("/")
    return unquote(level), kind


def encode(payload: object) -> bytes:
    return to_json(payload).encode()
