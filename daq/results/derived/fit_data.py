"""The data for a fit, from a table or from stored measurements, and the fit that follows."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from benderlab.analysis.equations import fitting, sand
from benderlab.analysis.equations.catalogue import BUILT_IN_NAMES
from benderlab.analysis.equations.conversion import basis_of, convert, moving_density
from benderlab.analysis.equations.declaration import Basis, Coefficients, si_form
from benderlab.analysis.errors import InputError
from benderlab.analysis.files.table import DataTable
from benderlab.analysis.specimen import Direction, SpecimenState
from benderlab.analysis.types import FloatArray
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.results.derived.inputs import ELASTIC_STRAIN
from benderlab.daq.results.derived.sands import specimens_of
from benderlab.daq.results.pairs import SAME_VOID_RATIO
from benderlab.daq.results.stress import is_anisotropic, same_stress, same_stress_state, stage_stresses
from benderlab.db.measurements import load_measurement
from benderlab.db.results import Result, list_results
from benderlab.db.runs import find_specimen
from benderlab.db.store import Store

LawName = Literal["vs", "power", "strength"]
_FEWEST_STRESSES = 3
# Far outside these, a column is in another unit than its name says.
_PLAUSIBLE = {
    "stress_kpa": (0.1, 20e3),
    "void_ratio": (0.05, 10),
    "vs_m_s": (5, 5000),
    "gmax_mpa": (0.5, 30e3),
    "density_kg_m3": (200, 9000),
    "sigma1f_kpa": (1, 200e3),
    "qf_kpa": (1, 200e3),
    "friction_angle_deg": (2, 80),
}


@dataclass(frozen=True, kw_only=True)
class FitData:
    columns: dict[str, FloatArray]
    """The arguments of the fitting function, in SI."""
    basis: Basis
    source: str
    simulated: bool = False
    void_ratios: Sequence[float] = ()
    remarks: Sequence[str] = ()
    warnings: Sequence[str] = ()
    """They are stored with the coefficients, and repeated wherever those are used."""


@dataclass(frozen=True, kw_only=True)
class FitSelection:
    """Which stored measurements go into a fit."""

    branch: Literal["loading", "unloading", "reloading", "all"] | None = None
    """None is `loading`, unless that has too few stresses to fit."""
    direction: Direction = "vh"
    doubtful: bool = False


@dataclass(frozen=True, kw_only=True)
class _Point:
    result: Result
    state: SpecimenState
    stress_pa: float
    vs_m_s: float
    gmax_pa: float = 0.0


def checked_name(name: str) -> str:
    """Return a sand's name, or refuse one that cannot be used."""
    name = name.strip().lower()
    if name in BUILT_IN_NAMES:
        raise InputError(f"{name} is a built-in sand. Store yours under another name, such as my-{name}.")
    if not re.fullmatch(r"\w[\w. -]{0,63}", name):
        raise InputError(
            f"{name!r} cannot name a sand. Use up to 64 letters, digits, spaces, dots or dashes."
        )
    return name


def fit_law(
    law: LawName, name: str, data: FitData, limits: tuple[float, float] | None
) -> tuple[Coefficients, fitting.Fit]:
    """Fit a law to the data. ``limits`` are e_max and e_min."""
    if law == "vs":
        fit = fitting.fit_vs(**data.columns)
    else:
        fit = fitting.fit_power(**data.columns) if law == "power" else fitting.fit_strength(**data.columns)
    fitted, valid = fit.law, dict(fit.valid)
    if limits and isinstance(fitted, sand.VsLaw):
        sand.relative_density(data.columns["void_ratio"], *limits)
        fitted = replace(fitted, e_max=limits[0], e_min=limits[1])
    if data.void_ratios:
        valid["void_ratio"] = (min(data.void_ratios), max(data.void_ratios))
    entry = Coefficients(
        name,
        fitted,
        data.source,
        valid,
        fit.mean_error,
        fit.spread,
        data.basis,
        1,
        data.simulated,
        (*fit.warnings, *data.warnings),
    )
    return entry, fit


def from_table(law: LawName, table: DataTable, basis: Basis | None, biot_corrected: bool | None) -> FitData:
    """Read the data for a fit from a table."""
    if basis is None:
        raise InputError(
            f"Say which test gave the values in {table.name}: --basis dry, saturated-bender or "
            "saturated-column. One sand gives a different Vs in each."
        )
    if table.find("sand") is not None and len({name.lower() for name in table.texts("sand")}) > 1:
        raise InputError(f"{table.name} holds several sands. Fit one at a time.")
    columns = {"stress_pa": _column(table, "stress_kpa")}
    if law == "strength":
        columns["sigma1f_pa"] = _failure_stresses(table, columns["stress_pa"])
        columns["gmax_pa"], basis = _moduli(table, basis, biot_corrected)
    else:
        columns["vs_m_s"] = _column(table, "vs_m_s")
    if law == "vs":
        columns["void_ratio"] = _column(table, "void_ratio")
    return FitData(columns=columns, basis=basis, source=f"fitted to {len(table.rows)} rows of {table.name}")


def wants_stored_moduli(law: LawName, table: DataTable) -> bool:
    """Whether a table of failures leaves Gmax to be looked up by specimen."""
    return (
        law == "strength" and table.find("gmax_mpa", "vs_m_s") is None and table.find("specimen") is not None
    )


def _column(table: DataTable, key: str) -> FloatArray:
    values, (low, high) = table.numbers(key), _PLAUSIBLE[key]
    for row, value in zip(table.rows, values, strict=True):
        if not low <= value <= high:
            raise InputError(
                f"{table.name}, line {row.line}: {key} is {value:g}, "
                f"not from {low:g} to {high:g}. Check its unit."
            )
    return values * si_form(key)[1]


def _failure_stresses(table: DataTable, stress_pa: FloatArray) -> FloatArray:
    if table.find("sigma1f_kpa") is None:
        if table.find("qf_kpa") is not None:
            return stress_pa + _column(table, "qf_kpa")
        if table.find("friction_angle_deg") is not None:
            return sand.failure_stress(_column(table, "friction_angle_deg"), stress_pa)
        raise InputError(f"{table.name} needs a column sigma1f_kpa, qf_kpa or friction_angle_deg.")
    sigma1f_pa = _column(table, "sigma1f_kpa")
    for row, failure, stress in zip(table.rows, sigma1f_pa, stress_pa, strict=True):
        if failure <= stress:
            raise InputError(
                f"{table.name}, line {row.line}: sigma1f_kpa is not above the confining stress. "
                "If the column holds the deviator stress, name it qf_kpa."
            )
    return sigma1f_pa


def _moduli(table: DataTable, basis: Basis, biot_corrected: bool | None) -> tuple[FloatArray, Basis]:
    if table.find("gmax_mpa") is not None:
        gmax_pa = _column(table, "gmax_mpa")
    elif table.find("vs_m_s") is not None:
        gmax_pa = _column(table, "density_kg_m3") * _column(table, "vs_m_s") ** 2
    else:
        raise InputError(f"{table.name} needs a column gmax_mpa, or vs_m_s and density_kg_m3, or specimen.")
    if basis == "saturated-bender" and biot_corrected is None:
        raise InputError(
            "Say which density made these moduli: --biot-corrected (as benderlab reports Gmax) or "
            "--uncorrected (the saturated density). A mix-up moves the friction angle by degrees."
        )
    # A corrected modulus is the skeleton's, which is what a column test measures.
    return gmax_pa, "saturated-column" if basis == "saturated-bender" and biot_corrected else basis


async def from_store(
    store: Store,
    law: LawName,
    name: str,
    specimens: Sequence[str],
    basis: Basis | None,
    choice: FitSelection | None = None,
) -> FitData:
    """Gather stored measurements: of the specimens named, or else of those made of this sand."""
    if law == "strength":
        raise InputError("A strength fit needs your triaxial failures. Give them with --csv.")
    ids = [(await find_specimen(store, each)).id for each in specimens] or await specimens_of(store, name)
    choice = choice or FitSelection()
    points, remarks = await _stored_points(store, ids, choice)
    points, of_branches = _on_branch(points, choice)
    points, data = _on_one_basis(points, basis)
    columns = {
        "stress_pa": np.array([point.stress_pa for point in points]),
        "vs_m_s": np.array([point.vs_m_s for point in points]),
    }
    if law == "vs":
        for point in points:
            if point.state.void_ratio is None:
                raise InputError(
                    f"The void ratio of {point.result.specimen} is unknown. Leave that specimen out."
                )
        columns["void_ratio"] = np.array(data.void_ratios)
    remarks = [*remarks, *of_branches, *data.remarks]
    return replace(data, columns=columns, remarks=remarks, warnings=_warnings(points))


def _on_branch(points: list[_Point], choice: FitSelection) -> tuple[list[_Point], list[str]]:
    branch = choice.branch or "loading"
    kept = [point for point in points if branch in ("all", point.result.branch)]
    if len(kept) == len(points):
        return points, []
    if choice.branch is None and len(set(stage_stresses(p.stress_pa for p in kept))) < _FEWEST_STRESSES:
        return points, ["Too few stresses are on first loading, so all the branches are fitted together."]
    if not kept:
        raise InputError(
            f"None of the {len(points)} usable measurements is on {branch}. Give another --branch."
        )
    others = Counter(point.result.branch for point in points if point.result.branch != branch)
    return kept, [
        f"Left out {count} of the measurements, on {other}. To fit that branch, give --branch {other}."
        for other, count in others.items()
    ]


def _warnings(points: list[_Point]) -> list[str]:
    results = [point.result for point in points]
    branches, direction = list(dict.fromkeys(result.branch for result in results)), results[0].direction
    found = {
        f"the measurements were on {' and '.join(branches)}": branches != ["loading"],
        f"the waves were {direction}, so the law does not hold for vertical ones": direction != "vh",
        "the stress was not isotropic, and the law takes only its mean": any(map(is_anisotropic, results)),
        "some measurements were doubtful": any(result.grade != "good" for result in results),
    }
    return [text for text, applies in found.items() if applies]


async def from_failures(store: Store, table: DataTable, basis: Basis | None) -> FitData:
    """Pair each failure with the Gmax last measured on its specimen at its stress."""
    stress_pa, points = _column(table, "stress_kpa"), []
    for row, name, stress in zip(table.rows, table.texts("specimen"), stress_pa, strict=True):
        stored, _ = await _stored_points(store, [(await find_specimen(store, name)).id], FitSelection())
        near = [p for p in stored if same_stress(p.stress_pa, stress) and not is_anisotropic(p.result)]
        if not near:
            raise InputError(
                f"{table.name}, line {row.line}: {name} has no good measurement at {stress / 1e3:g} kPa."
            )
        points.append(near[-1])
    points, data = _on_one_basis(points, basis)
    columns = {
        "stress_pa": stress_pa,
        "gmax_pa": np.array([point.gmax_pa for point in points]),
        "sigma1f_pa": _failure_stresses(table, stress_pa),
    }
    return replace(data, columns=columns, source=f"{data.source}, with the failures in {table.name}")


async def _stored_points(
    store: Store, specimen_ids: Sequence[str], choice: FitSelection
) -> tuple[list[_Point], list[str]]:
    """Load the last good measurement of each state, so that a long hold does not outweigh the rest."""
    points: list[_Point] = []
    left_out: Counter[str] = Counter()
    for specimen_id in dict.fromkeys(specimen_ids):
        kept: list[_Point] = []
        for result in reversed(await list_results(store, specimen_id=specimen_id)):
            if KINDS[result.kind].wave == "p":
                continue
            if result.direction != choice.direction:
                left_out[f"in the direction {result.direction}"] += 1
            elif result.vs_m_s is None or (result.grade != "good" and not choice.doubtful):
                left_out["not graded good"] += 1
            elif not result.effective_stress_pa:
                left_out["with no effective stress"] += 1
            elif (result.shear_strain or 0) > ELASTIC_STRAIN:
                left_out["above 0.001 % strain"] += 1
            elif any(_same_state(point.result, result) for point in kept):
                left_out["repeated later in the same state"] += 1
            else:
                state = (await load_measurement(store, result.id)).state
                kept.append(
                    _Point(
                        result=result, state=state, stress_pa=result.effective_stress_pa, vs_m_s=result.vs_m_s
                    )
                )
        points += reversed(kept)
    return points, [f"Left out {count} measurements {why}." for why, count in left_out.items()]


def _same_state(one: Result, other: Result) -> bool:
    packing = abs((one.void_ratio or 0) - (other.void_ratio or 0))
    return same_stress_state(one, other) and packing < SAME_VOID_RATIO


def _on_one_basis(points: list[_Point], basis: Basis | None) -> tuple[list[_Point], FitData]:
    """Convert the points to the basis asked for, or else to that of most of them."""
    if not points:
        raise InputError(
            "These specimens have no good small-strain measurement at a known stress, in this direction. "
            "To use doubtful ones, add --doubtful."
        )
    if len({point.result.simulated for point in points}) > 1:
        raise InputError("Real and simulated specimens cannot share a fit. Choose with --specimen.")
    basis = (
        basis or Counter(basis_of(point.result.kind, point.state) for point in points).most_common(1)[0][0]
    )
    converted, changed = [], 0
    for point in points:
        try:
            moving_kg_m3 = moving_density(point.state, point.result.density_kg_m3, point.result.frequency_hz)
            conversion = convert(point.result.kind, point.state, moving_kg_m3, basis)
        except InputError as refusal:
            raise InputError(f"{point.result.specimen}: {refusal}.") from None
        vs_m_s = point.vs_m_s * conversion.vs_factor
        converted.append(replace(point, vs_m_s=vs_m_s, gmax_pa=conversion.density_kg_m3 * vs_m_s**2))
        changed += conversion.note is not None
    names = ", ".join(dict.fromkeys(point.result.specimen for point in points))
    return converted, FitData(
        columns={},
        basis=basis,
        source=f"fitted to {len(points)} measurements of {names}",
        simulated=points[0].result.simulated,
        void_ratios=[point.state.void_ratio for point in points if point.state.void_ratio is not None],
        remarks=[f"Converted {changed} measurements to the {basis} basis."] if changed else [],
    )
