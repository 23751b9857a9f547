"""Names and units in column headings: `Time (ms)`, `tx_mv`, `CH I in voltage`, `t/µs`."""

import re
import unicodedata
from typing import NamedTuple

from benderlab.analysis.errors import InputError

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6}
SPECTRAL = "Hz or dB"
FOREIGN = "another quantity"
SCALED = "a unit with a factor"

_SECOND = r"(s|secs?|seconds?|sek|sekunden?|secondes?|segundos?|초)"
_VOLT = r"(v|volts?|voltage|볼트)"
_SPELLINGS = {
    unit: re.compile(pattern)
    for unit, pattern in {
        "s": _SECOND,
        "ms": rf"(m|milli|밀리){_SECOND}",
        "us": rf"(u|micro|mikro|마이크로){_SECOND}",
        "ns": rf"(n|nano){_SECOND}",
        "V": _VOLT,
        "mV": rf"(m|milli){_VOLT}",
        "uV": rf"(u|micro){_VOLT}",
        SPECTRAL: r"[kmg]?hz|hertz|db(v|m|uv|fs)?(rms)?",
        FOREIGN: r"min|minutes?|hours?|days?|[km]pa|mm|°c|kn",
    }.items()
}
_BRACKETED = re.compile(r"(.*?)[(\[]([^()\[\]]*)[)\]](.*)")
_SUFFIXED = re.compile(r"(.*?)(?:\s+in\s+|[\s_/,.:-]+)([^\s_/,.:-]+)", re.IGNORECASE)
_LABEL = re.compile(r"(^|[\s_(\[])\d[\d.,]*[\s_](k?hz|[km]pa|mm|°c|min|hours?|days?)[)\]]?$")
"""`rx 5 kHz` and `rx 100 kPa` name the test, not the column's unit."""
_JOINED = re.compile(r"(time|t)([mun]s)|(.*[^m])(mV)", re.IGNORECASE)
_FACTOR = re.compile(r"10\s*(\^|\*\*|[-−])|\de[-+]?\d|[x×*]\s*10|^10+\s*\w?s$")
_TIME = re.compile(r"(^|[^a-z])(time|zeit|temps|tiempo|tempo)|시간|시각|^(t|x|x-axis)$")
_COUNTER = re.compile(
    r"index|idx|n|no\.?|nr\.?|#|i|row|sequence|(sample|point)s?([ _]?(no\.?|number|index))?"
)
_EXTREME = re.compile(r"(^|[^a-z])(min|max)([^a-z]|$)")
_FREQUENCY = re.compile(r"freq|주파수")


class ColumnHeading(NamedTuple):
    name: str = ""
    unit: str | None = None
    """A key of SECONDS or VOLTS, or SPECTRAL, FOREIGN or SCALED."""

    @property
    def is_time(self) -> bool:
        return self.unit in SECONDS or (self.unit not in VOLTS and bool(_TIME.search(self.name.casefold())))

    @property
    def is_counter(self) -> bool:
        return self.unit is None and bool(_COUNTER.fullmatch(self.name.casefold()))

    @property
    def is_extreme(self) -> bool:
        return bool(_EXTREME.search(self.name.casefold()))

    @property
    def is_spectral(self) -> bool:
        return self.unit == SPECTRAL or (self.unit is None and bool(_FREQUENCY.match(self.name.casefold())))


def parse_unit(text: str) -> str | None:
    # "Âµ" is a UTF-8 micro sign that a spreadsheet once opened as Western text.
    plain = unicodedata.normalize("NFKC", text.replace("Âµ", "u").replace("Î¼", "u")).casefold()
    plain = re.sub(r"^in |[\s.()\[\]-]", "", plain).replace("μ", "u")
    return next((unit for unit, spelling in _SPELLINGS.items() if spelling.fullmatch(plain)), None)


def parse_heading(text: str) -> ColumnHeading:
    text = " ".join("".join(c if c.isprintable() else " " for c in text[:200]).split())
    if _FACTOR.search(text.casefold()) and _TIME.search(text.casefold()):
        return ColumnHeading(text, SCALED)
    if re.search(r"\d[ _(\[]+min[)\]]?$", text, re.IGNORECASE) and re.match(r"a?ch?\d", text, re.IGNORECASE):
        return ColumnHeading(text)  # a channel's minimum, not minutes
    if (found := _BRACKETED.fullmatch(text)) and (unit := parse_unit(found[2])):
        return ColumnHeading(f"{found[1].strip()} {found[3].strip()}".strip(), unit)
    if unit := parse_unit(text):
        # A lone S is more often a shear wave or a source than seconds.
        return ColumnHeading(text) if text == "S" else ColumnHeading("", unit)
    if (found := _SUFFIXED.fullmatch(text)) and (unit := parse_unit(found[2])):
        if _LABEL.search(text.casefold()):
            return ColumnHeading(text)
        if unit not in SECONDS or _TIME.search(found[1].casefold()) or found[2] != "S":
            return ColumnHeading(found[1], unit)
    elif found := _JOINED.fullmatch(text):
        return ColumnHeading(found[1] or found[3], parse_unit(found[2] or found[4]))
    return ColumnHeading(text)


def option_unit(text: str | None, known: dict[str, float], option: str) -> str | None:
    if text is None:
        return None
    unit = parse_unit(text)
    if unit not in known:
        raise InputError(f"{option} cannot be {text!r}. Choose from {', '.join(known)}.")
    return unit
