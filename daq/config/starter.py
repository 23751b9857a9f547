"""The commented files that a new project starts from."""

import json
from importlib import resources
from pathlib import Path

from benderlab.analysis.errors import InputError
from benderlab.daq.config.base import Name, Section, parse

FILES = ("rig.toml", "specimen.toml", "sequence.toml")


def template(name: str) -> str:
    return (resources.files("benderlab.daq.config") / "templates" / name).read_text(encoding="utf-8")


def write_starter_files(folder: Path) -> list[Path]:
    """Never overwrites: a file that is there may describe a real rig."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder.")
    paths = [folder / name for name in FILES]
    edited = [p.name for p in paths if p.exists() and p.read_bytes() != template(p.name).encode()]
    if edited:
        raise InputError(f"{folder} already has its own {', '.join(edited)}. Choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for path in paths:
        path.write_bytes(template(path.name).encode())
    return paths


class _Named(Section):
    name: Name


def write_new_specimen(name: str, path: Path) -> None:
    """Write a specimen file that has a name and no values. It replaces only the unedited example."""
    quoted = json.dumps(parse(_Named, {"name": name}, "The specimen").name, ensure_ascii=False)
    if path.exists() and (path.is_dir() or path.read_bytes() != template("specimen.toml").encode()):
        raise InputError(f"{path} exists already. Give another file with --out, or move that one away.")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(template("new-specimen.toml").replace('name = ""', f"name = {quoted}", 1).encode())
