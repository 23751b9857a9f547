"""The columns of a stage sheet, from headings as people write them: `Stress (kPa)`, `σ'v [MPa]`."""

import difflib
import re
from collections.abc import Sequence
from typing import NamedTuple

from benderlab.analysis.errors import InputError
from benderlab.analysis.files.table import column_key

_PASCALS = {
    **{"pa": 1.0, "kpa": 1e3, "mpa": 1e6, "kn_m2": 1e3, "mn_m2": 1e6, "n_mm2": 1e6, "bar": 1e5},
    **{"psi": 6894.757, "psf": 47.88026, "ksf": 47880.26, "tsf": 95760.52},
    **{"kgf_cm2": 98066.5, "kg_cm2": 98066.5},
}
_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "in": 0.0254, "inch": 0.0254}
_CUBIC_METRES = {"m3": 1.0, "cm3": 1e-6, "cc": 1e-6, "ml": 1e-6, "mm3": 1e-9}
_HERTZ = {"hz": 1.0, "khz": 1e3}
_ELAPSED = re.compile(r".*_(s|sec|min|minutes|h|hr|hours|d|days)")
_FILLERS = re.compile(r"(?<![^_])(effective|eff|in|of|the|prime)(_|$)")
_STRESS = r"(stress|pressure|sigma|sig)"


class _Kind(NamedTuple):
    usual: str
    """The heading that the manual gives."""
    names: str
    units: dict[str, float] | None = None


KINDS = {
    "files": _Kind(
        "files",
        r"((trace|data|scope|csv)_?)?(files?|file_s|file_?names?|folders?|paths?)|files?_(or_)?folders?|파일명?",
    ),
    "stress": _Kind(
        "stress_kpa",
        rf"((mean|isotropic)_)?(stress|sigma)(_p)?|(mean|isotropic|confining|consolidation)_{_STRESS}(_p)?"
        r"|p|p_?0|sigma_?[0cm]|(유효_?)?(응력|구속압)",
        _PASCALS,
    ),
    "sigma_v": _Kind(
        "sigma_v_kpa", rf"(vertical|axial)_{_STRESS}(_sigma_?v)?|{_STRESS}_?(v|vertical|a)|sv", _PASCALS
    ),
    "sigma_h": _Kind(
        "sigma_h_kpa",
        rf"(horizontal|radial|lateral)_{_STRESS}(_sigma_?h)?|{_STRESS}_?(h|horizontal|r)|sh",
        _PASCALS,
    ),
    "k0": _Kind("k0", r"k_?[0o]"),
    "length": _Kind(
        "length_mm", r"((tip_to_tip|tip|travel|path)_)?(length|distance)|tip_to_tip|l|l_?tt|길이", _METRES
    ),
    "settlement": _Kind("settlement_mm", r"((total|cumulative)_)?settlement(_since_start)?|침하량?", _METRES),
    "drained": _Kind(
        "drained_cm3", r"((volume|water)_)?drained(_(volume|water|vol))?(_since_start)?|배수량", _CUBIC_METRES
    ),
    "frequency": _Kind("frequency_khz", r"(drive_)?(frequency|frequencies|freq)|f|주파수", _HERTZ),
    "wave": _Kind("wave", r"waves?(_?(type|kind))?(_(s_(or_)?p|p_(or_)?s))?"),
    "direction": _Kind("direction", r"(wave_)?(direction|dir|orientation)(_vh_hv_hh)?"),
    "time": _Kind(
        "time", r"(time|date_?(and_)?time|time_?stamp|measured(_at)?|시각|시간|일시)(_(utc|local))?"
    ),
    "date": _Kind("date", r"(test_)?date(_(utc|local))?|날짜"),
    "label": _Kind("stage", r"(stage|step)(_(no|number|name))?|no|label|name|단계|"),
    "note": _Kind("note", r"(note|comment|remark)s?|비고"),
}

# If a heading has these words and the sheet has none of these columns, leaving it out would change results.
_RELATED = (
    (r"stress|pressure|sigma|(^|_)[km]pa$", ("stress", "sigma_v"), "the effective stress"),
    (r"settle|displacement|shortening", ("settlement", "length"), "the settlement since the start"),
    (r"length|height|distance", ("length", "settlement"), "the distance between the elements' tips"),
    (r"drain.*_(cm3|ml|cc)$|volume_change", ("drained",), "the water that has left since the start"),
)


class StageColumn(NamedTuple):
    """Where a column is, and the factor from its unit to SI, if its heading has one."""

    at: int
    title: str
    scale: float | None


def is_files_heading(title: str) -> bool:
    """Whether this heads the one column that every stage sheet has."""
    return len(title) < 40 and bool(re.fullmatch(KINDS["files"].names, column_key(title)))


def find_columns(header: Sequence[str], name: str) -> tuple[dict[str, StageColumn], list[str]]:
    """The known columns by their key in KINDS, and a note on each of the others."""
    columns: dict[str, StageColumn] = {}
    unknown = []
    for at, title in enumerate(header):
        kind, scale = _recognise(_key(title))
        if kind is None:
            unknown.append(title)
        elif kind not in columns:
            columns[kind] = StageColumn(at, title, scale)
        elif kind not in ("label", "note"):
            raise InputError(
                f"{name}: the columns {columns[kind].title!r} and {title!r} both give {KINDS[kind].usual}. "
                "Keep one."
            )
    for title in unknown:
        if not title.startswith("#"):
            _refuse_if_needed(title, columns, name)
    return columns, [f"The column {title!r} is not used." for title in unknown if not title.startswith("#")]


def _key(title: str) -> str:
    if title.startswith("#") and title != "#":
        return "#"
    key = column_key(title.replace("σ", " sigma ").replace("^", "").replace("ʹ", " ").replace("ʼ", " "))
    inches = key.endswith("_in")
    return _FILLERS.sub("", key).strip("_") + "_in" * inches


def _recognise(key: str) -> tuple[str | None, float | None]:
    for kind, (_, names, units) in KINDS.items():
        if re.fullmatch(names, key) and not (units and len(key) == 1):
            return kind, None
        for unit, scale in (units or {}).items():
            if re.fullmatch(rf"({names})_?{unit}", key):
                return kind, scale
    return None, None


def _refuse_if_needed(title: str, columns: dict[str, StageColumn], name: str) -> None:
    key = _key(title)
    if _ELAPSED.fullmatch(key) and key.startswith(("time", "elapsed")):
        return
    leave_out = "To leave it out, put # before its heading."
    missing = [kind.usual for each, kind in KINDS.items() if each not in (*columns, "label", "note", "date")]
    for words, kinds, meaning in _RELATED:
        if re.search(words, key) and not columns.keys() & kinds:
            raise InputError(
                f"{name}: the column {title!r} is not known. If it is {meaning}, "
                f"head it {KINDS[kinds[0]].usual} and use that unit. {leave_out}"
            )
    if close := difflib.get_close_matches(key, missing, 1, 0.85):
        raise InputError(f"{name}: the column {title!r} is not known. Did you mean {close[0]}? {leave_out}")
