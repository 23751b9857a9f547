"""An AGS4 file, laid out by the standard dictionary and checked by python-ags4 before it is kept."""

import csv
import logging
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib.resources import files
from pathlib import Path
from typing import Any

from benderlab.analysis.errors import InputError
from benderlab.daq.outputs.export.ags_groups import EDITION, data_groups
from benderlab.daq.outputs.export.selection import Selection
from benderlab.daq.outputs.export.table import Row
from benderlab.db.store import Store

Groups = dict[str, list[Row]]


@dataclass(frozen=True)
class Heading:
    unit: str
    type: str
    description: str = ""
    is_key: bool = False


_NEEDED = ("project_id", "location_id", "sample_top_m")
_MAY_BE_EMPTY = ("sample_ref", "sample_type", "sample_id", "specimen_ref", "specimen_depth_m")
# The dictionary's types would make 0.543 ms into 0.5 ms, and a strain of 0.00025 % into zero.
_FINER = {"RESC_MAT": "7DP", "RESC_SWV": "1DP", "RESC_SMGM": "2DP", "RESD_AVSS": "7DP", "RESP_SMRA": "3DP"}
_GRADE = Heading("", "X", "Grade of the result: good, doubtful or none")
_ADDED = {
    "RESC_SWVL": Heading("m/s", "1DP", "Lower end of the 95 % interval of the shear wave velocity"),
    "RESC_SWVH": Heading("m/s", "1DP", "Upper end of the 95 % interval of the shear wave velocity"),
    "RESC_FREQ": Heading("Hz", "0DP", "Dominant frequency of the received wave"),
    "RESC_GRAD": _GRADE,
    "RESC_GRAT": Heading("", "2DP", "Ghh over the Gvh of the same state"),
    "RESC_PWV": Heading("m/s", "1DP", "Compression wave velocity"),
    "RESC_PWVL": Heading("m/s", "1DP", "Lower end of the 95 % interval of the compression wave velocity"),
    "RESC_PWVH": Heading("m/s", "1DP", "Upper end of the 95 % interval of the compression wave velocity"),
    "RESC_CMOD": Heading("MPa", "2DP", "Constrained modulus from the compression wave"),
    "RESC_POIS": Heading("", "3DP", "Poisson's ratio from the compression and shear waves"),
    "RESC_YMOD": Heading("MPa", "2DP", "Young's modulus from the compression and shear waves"),
    "RESD_TEST": Heading("", "X", "Resonant column or Torsional shear"),
    "RESD_FREQ": Heading("Hz", "3DP", "Resonant frequency, or frequency of loading in torsional shear"),
    "RESD_DSTR": Heading("%", "7DP", "Shear strain to which the damping belongs"),
    "RESD_GRAD": _GRADE,
}
_SPELLED = {"µ": "u", "μ": "u", "°": "deg", "±": "+/-", "×": "x", "ß": "ss", "ø": "o", "Ø": "O"}
_SPELLED |= dict.fromkeys("‘’′", "'") | dict.fromkeys("“”″", '"') | dict.fromkeys("–—−", "-")


async def write_ags(_store: Store, selections: Sequence[Selection], path: Path) -> list[str]:
    """Write a checked AGS4 file, and return remarks for the user."""
    parts = [part for selection in selections for part in selection.parts()]
    remarks = list(dict.fromkeys(remark for part in parts for remark in _check_identifiers(part)))
    projects = {part.sample.project_id or "" for part in parts}
    if len(projects) > 1 and len(selections) > 1:
        raise InputError(
            f"An AGS4 file has one project, but these specimens have more ({', '.join(sorted(projects))}). "
            "Export each with --project."
        )
    if len(projects) > 1:
        remarks.append("An AGS4 file has one project, so the last run's is stated. Export each run by --run.")
    with _python_ags4() as ags4:
        dictionary = _read_dictionary(ags4)
        given = {name: rows for name, rows in data_groups(selections).items() if rows}
        groups = {name: [_ascii_row(row) for row in rows] for name, rows in given.items()}
        _write(path, *_with_definitions(groups, dictionary))
        _check_file(ags4, path)
    texts = (value for rows in given.values() for row in rows for value in row.values())
    if foreign := next((text for text in texts if isinstance(text, str) and not text.isascii()), None):
        remarks.append(
            f"AGS4 allows only ASCII, so other letters were spelled out, as in {as_ascii(foreign)[:80]!r}."
        )
    return remarks


def _check_identifiers(selection: Selection) -> list[str]:
    sample, name = selection.sample, selection.specimen.name
    needed, empty = (
        [key for key in keys if getattr(sample, key) is None] for keys in (_NEEDED, _MAY_BE_EMPTY)
    )
    remedy = "Put them under [sample] in the specimen file, and give that file with --identifiers."
    if needed:
        also = f" It also lacks {', '.join(empty)}, which may stay empty." if empty else ""
        raise InputError(
            f"AGS4 needs {', '.join(needed)}, which the stored specimen {name!r} lacks.{also}\n{remedy}"
        )
    return [f"These AGS4 keys are left empty: {', '.join(empty)}. {remedy}"] if empty else []


@contextmanager
def _python_ags4() -> Iterator[Any]:
    try:
        from python_ags4 import AGS4
    except ImportError as error:
        raise InputError(
            "AGS4 export needs python-ags4, which is benderlab's `ags` extra. "
            "Install it with `pip install python-ags4`."
        ) from error
    logger = logging.getLogger("python_ags4")
    level = logger.level
    logger.setLevel(logging.CRITICAL)  # it narrates its work
    try:
        yield AGS4
    finally:
        logger.setLevel(level)


def _read_dictionary(ags4: Any) -> Groups:
    source = files("python_ags4") / f"Standard_dictionary_v{EDITION.replace('.', '_')}.ags"
    tables, _ = ags4.AGS4_to_dict(str(source))
    return {
        name: [
            dict(zip(table, row, strict=True))
            for row in zip(*table.values(), strict=True)
            if row[0] == "DATA"
        ]
        for name, table in tables.items()
    }


def as_ascii(text: str) -> str:
    """Convert text to one line of ASCII. A letter with no plain form becomes its code point."""
    line = " ".join("".join(map(_ascii_letter, unicodedata.normalize("NFC", text))).split())
    # python-ags4's checker takes a bar after a comma, or a comma at the end, for broken quoting.
    return re.sub(r",(?=\||$)", ", ", line)


def _ascii_letter(letter: str) -> str:
    if letter.isspace() or unicodedata.category(letter) == "Cc":
        return " "
    if unicodedata.category(letter) == "No":  # 10² must not become 102
        return f"<U+{ord(letter):04X}>"
    bare = "".join(part for part in unicodedata.normalize("NFKD", letter) if not unicodedata.combining(part))
    return _SPELLED.get(letter) or (bare if bare.isascii() and bare.strip() else f"<U+{ord(letter):04X}>")


def _ascii_row(row: Row) -> Row:
    return {name: as_ascii(value) if isinstance(value, str) else value for name, value in row.items()}


def _layout(group: str, rows: list[Row], dictionary: Groups) -> dict[str, Heading]:
    """The group's keys and the headings that have a value, in the dictionary's order."""
    known = {
        str(row["DICT_HDNG"]): Heading(
            str(row["DICT_UNIT"]), str(row["DICT_DTYP"]), is_key="KEY" in str(row["DICT_STAT"])
        )
        for row in dictionary["DICT"]
        if row["DICT_GRP"] == group and row["DICT_TYPE"] == "HEADING"
    }
    given = {name for row in rows for name, value in row.items() if value is not None}
    if group == "RESC" and "RESC_GRAD" in given:  # a dead receiver's fields are empty, not absent
        given |= {"RESC_MAT", "RESC_SWV", "RESC_SMGM"}
    given |= {"RESD_AVSS", "RESD_SM", "RESD_DMP"} & known.keys()
    return {
        name: replace(heading, type=_FINER.get(name, heading.type))
        for name, heading in (known | _ADDED).items()
        if heading.is_key or name in given
    }


def _with_definitions(groups: Groups, dictionary: Groups) -> tuple[Groups, dict[str, dict[str, Heading]]]:
    """Add the definitions that AGS4 needs for every added heading, code, unit and type."""
    layouts = {name: _layout(name, rows, dictionary) for name, rows in groups.items()}

    def define(name: str, rows: list[Row]) -> None:
        groups[name], layouts[name] = rows, _layout(name, rows, dictionary)

    define("DICT", [_definition(name) for layout in layouts.values() for name in layout if name in _ADDED])
    define("ABBR", _abbreviations(groups, layouts, dictionary))
    headings = [heading for layout in layouts.values() for heading in layout.values()]
    units = {row["UNIT_UNIT"]: row["UNIT_DESC"] for row in dictionary["UNIT"]}
    used_units = sorted({heading.unit for heading in headings} - {""})
    define("UNIT", [{"UNIT_UNIT": unit, "UNIT_DESC": units.get(unit, unit)} for unit in used_units])
    types = {row["TYPE_TYPE"]: row["TYPE_DESC"] for row in dictionary["TYPE"]}
    types["7DP"] = "Value; 7 decimal places"
    define("TYPE", [{"TYPE_TYPE": t, "TYPE_DESC": types[t]} for t in sorted({h.type for h in headings})])
    return groups, layouts


def _definition(name: str) -> Row:
    return {
        "DICT_TYPE": "HEADING",
        "DICT_GRP": name.partition("_")[0],
        "DICT_HDNG": name,
        "DICT_STAT": "OTHER",
        "DICT_DTYP": _ADDED[name].type,
        "DICT_DESC": _ADDED[name].description,
        "DICT_UNIT": _ADDED[name].unit,
    }


def _abbreviations(groups: Groups, layouts: dict[str, dict[str, Heading]], dictionary: Groups) -> list[Row]:
    standard = {(row["ABBR_HDNG"], row["ABBR_CODE"]): row["ABBR_DESC"] for row in dictionary["ABBR"]}
    used = {
        (name, code)
        for group, layout in layouts.items()
        for name, heading in layout.items()
        if heading.type == "PA"
        for row in groups[group]
        for code in str(row.get(name) or "").split("+")
        if code
    }
    return [
        {
            "ABBR_HDNG": name,
            "ABBR_CODE": code,
            "ABBR_DESC": standard.get((name, code), "The laboratory's code"),
        }
        for name, code in sorted(used)
    ]


def _write(path: Path, groups: Groups, layouts: dict[str, dict[str, Heading]]) -> None:
    # python-ags4's own writer is not used: it turns two quotes in a text into one.
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_ALL, lineterminator="\r\n")
        for group, layout in layouts.items():
            writer.writerow(["GROUP", group])
            writer.writerow(["HEADING", *layout])
            writer.writerow(["UNIT", *(heading.unit for heading in layout.values())])
            writer.writerow(["TYPE", *(heading.type for heading in layout.values())])
            for row in groups[group]:
                writer.writerow(["DATA", *(_field(row.get(name), layout[name].type) for name in layout)])
            writer.writerow([])


def _field(value: str | float | None, type: str) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    return f"{value:z.{type.removesuffix('DP')}f}"


def _check_file(ags4: Any, path: Path) -> None:
    for rule, findings in ags4.check_file(str(path), standard_AGS4_dictionary=EDITION).items():
        if rule.startswith(("AGS Format Rule", "Validator Process Error")):
            group, cause = findings[0]["group"], findings[0]["desc"]
            raise InputError(
                f"No file was written, as it would break {rule}{f' in {group}' if group else ''}: {cause}\n"
                "Check the identifiers under [sample], and correct them with --identifiers."
            )
