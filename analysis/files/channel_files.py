"""File names that show which input of which record a file holds, such as F0001CH2.CSV or C2Trace00007.txt."""

import re
from pathlib import Path

_NOT_TRACES = (".bmp", ".png", ".jpg", ".jpeg", ".tif", ".set", ".pdf")
_NAMES = tuple(
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(?P<before>(?:[^.].*?)??)(?<![a-z])(?P<channel>CH\d)(?![a-z\d])(?P<after>.*)",
        r"(?P<before>)(?P<channel>C[1-8])(?!\d)(?P<after>.*\d{5})",  # LeCroy
        r"(?P<before>.*(?:csv|wf|sds\d+)_)(?P<channel>C[1-8])(?![a-z\d])(?P<after>.*)",  # Siglent
    )
)
_OTHER_WAVEFORM = re.compile(r"F\d{4}(MTH|RF[A-D])\.csv", re.IGNORECASE)


def _parts(path: Path) -> re.Match[str] | None:
    if path.suffix.lower() in _NOT_TRACES or path.name.startswith((".", "~$")):
        return None
    stem = path.stem if re.fullmatch(r"\.[A-Za-z]\w{0,4}", path.suffix) else path.name
    found = next(filter(None, (pattern.fullmatch(stem) for pattern in _NAMES)), None)
    return None if found and path.is_dir() else found


def record_of(path: Path) -> Path | None:
    """What the files of one record's channels have in common: F0003CH1.CSV gives F0003."""
    found = _parts(path)
    return path.with_name((found["before"] + found["after"]).strip(".") or "record") if found else None


def channel_of(path: Path) -> str | None:
    """The input that the name shows: F0003CH1.CSV gives CH1."""
    return found["channel"].upper() if (found := _parts(path)) else None


def is_other_waveform(path: Path) -> bool:
    """Whether this is a Tektronix scope's reference or computed waveform."""
    return bool(_OTHER_WAVEFORM.fullmatch(path.name))


def is_companion(path: Path) -> bool:
    """Whether a scope saves this beside the channels: its settings, screen, references and maths."""
    return is_other_waveform(path) or bool(re.fullmatch(r"[FA]\d{4}(TEK|DS)\.\w+", path.name.upper()))
