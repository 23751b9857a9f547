"""Names the binary forms that are not read, and says how to get a readable file instead."""

import re
from pathlib import Path

from benderlab.analysis.errors import InputError

_ON_THE_SCOPE = "On the scope, save the waveform as CSV"
# The form, a pattern for its first bytes, its endings, and the remedy.
_FORMS: tuple[tuple[str, bytes | None, str, str], ...] = (
    ("Keysight binary waveform (.bin)", rb"AG\d\d.{0,7}\x00", "", _ON_THE_SCOPE),
    ("Rigol binary waveform", rb"RG\d\d.{0,7}\x00|\xa5\xa5|\x01\xff\xff\xff", "", _ON_THE_SCOPE),
    (
        "LeCroy binary waveform (.trc)",
        rb".{0,40}WAVEDESC",
        ".trc",
        "On the scope, save it in the ASCII or Excel format",
    ),
    ("Tektronix binary waveform (.wfm)", rb"..:?WFM#|:?LLWFM", "", _ON_THE_SCOPE + " or ISF"),
    (
        "Owon binary waveform (.bin)",
        rb"SPB[A-Z\d]{3}.{0,7}\x00",
        "",
        "Open it in Owon's program and export it as CSV",
    ),
    ("GW Instek binary waveform (.lsf)", None, ".lsf", _ON_THE_SCOPE),
    (
        "Yokogawa binary waveform",
        rb"%WDF",
        ".wdf .wvf",
        "On the instrument or in Xviewer, save it as ASCII (CSV)",
    ),
    ("Hioki binary waveform", None, ".mem .rec", "On the recorder, save it as text (CSV)"),
    ("PicoScope data file (.psdata)", None, ".psdata", "Open it in PicoScope and save it as CSV or MAT"),
    ("binary MATLAB 7.3 file", rb"MATLAB 7\.3", "", "In MATLAB, save it again with the option -v7"),
    ("binary HDF5 file", rb"\x89HDF", "", "Export the waveform as CSV"),
    ("binary NumPy file", rb"\x93NUMPY", ".npz", "Write it as CSV with numpy.savetxt"),
    ("binary sound file (.wav)", rb"RIFF....WAVE", "", "Export the waveform as CSV"),
    ("OpenDocument sheet (.ods)", None, ".ods", "Save it as .xlsx or CSV"),
    (
        "binary picture or PDF",
        rb"\x89PNG|\xff\xd8\xff|GIF8|%PDF|BM....\x00\x00|II\*\x00",
        "",
        _ON_THE_SCOPE + ", not the screen",
    ),
    ("Tektronix or Rigol binary waveform (.wfm)", None, ".wfm", _ON_THE_SCOPE),
    ("binary waveform (.bin) of a Siglent, Keysight or other scope", None, ".bin", _ON_THE_SCOPE),
)

UNREAD_ENDINGS = (".bin", ".wfm", ".trc", ".lsf", ".wdf", ".wvf", ".mem", ".psdata", ".h5", ".xls", ".ods")


def refuse_unread_form(path: Path) -> None:
    """Refuse by name a form that is known but not read. An ending counts only if the content is not text."""
    with path.open("rb") as file:
        start = file.read(4096)
    is_text = not re.search(rb"[\x01-\x08\x0e-\x19]|\x00\x00", start) or start[:2] in (
        b"\xff\xfe",
        b"\xfe\xff",
    )
    for form, pattern, endings, remedy in _FORMS:
        marked = pattern is not None and re.match(pattern, start, re.DOTALL)
        if marked or (not is_text and path.suffix.lower() in endings.split()):
            article = "an" if form[0] in "AEIOU" else "a"
            raise InputError(f"{path} is {article} {form}, which benderlab does not read. {remedy}.")
