"""The commented files that a new project starts from."""

from importlib import resources
from pathlib import Path

from benderlab.analysis.errors import InputError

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
