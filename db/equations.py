"""Stored equations, labs' own coefficients, and the values derived from each result."""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from typing import Any

from sqlalchemy import ColumnElement, RowMapping, Table, func, select

from benderlab.analysis.equations.catalogue import BUILT_IN_SANDS, EQUATIONS
from benderlab.analysis.equations.declaration import LAWS, Coefficients
from benderlab.analysis.equations.fitting import Fit
from benderlab.analysis.equations.reference import describe
from benderlab.analysis.plain import plain
from benderlab.analysis.types import Grade, Interval
from benderlab.db.engine import to_json
from benderlab.db.results import Result
from benderlab.db.store import Store, Transaction, new_id, now
from benderlab.db.tables.core import measurements, results, runs
from benderlab.db.tables.equations import coefficients, derivations, derived_values, equations

_ORDER = {name: place for place, name in enumerate(EQUATIONS)}


@dataclass(frozen=True, kw_only=True)
class Derivation:
    """One equation applied to one result. With grade `none` there are no values, and a reason."""

    equation: str
    version: int
    grade: Grade
    suits_material: bool = True
    """False where the equation is simply for another kind of material."""
    reason: str | None = None
    values: dict[str, float | str] = field(default_factory=dict)
    intervals: dict[str, Interval] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    """Why the grade is `doubtful`."""
    notes: tuple[str, ...] = ()
    inputs: dict[str, float | str] = field(default_factory=dict)
    """With these, `benderlab calc` gives the same values."""
    curve: dict[str, list[float]] | None = None
    """Predicted ``shear_strain``, ``modulus_ratio`` and ``damping``, all as fractions."""
    coefficients_id: str | None = None

    def as_dict(self) -> dict[str, Any]:
        return {name: plain(value) for name, value in vars(self).items()}


def _digest(row: dict[str, Any]) -> str:
    return hashlib.sha256(to_json(row).encode()).hexdigest()[:32]


def coefficients_row(entry: Coefficients) -> dict[str, Any]:
    """Convert a set of coefficients to its row."""
    return {
        "sand": entry.sand,
        "law": entry.law_name,
        "version": entry.version,
        "basis": entry.basis,
        "constants": asdict(entry.law),
        "valid_range": dict(entry.valid),
        "mean_error": entry.mean_error,
        "spread": entry.spread,
        "source": entry.source,
        "simulated": entry.simulated,
        "warnings": list(entry.warnings),
    }


@cache
def _equation_rows() -> dict[str, dict[str, Any]]:
    return {row["name"]: {"id": _digest(row), **row} for row in map(describe, EQUATIONS.values())}


@cache
def published_coefficients() -> dict[str, Coefficients]:
    """Return the published sets of coefficients, by id."""
    return {_digest(coefficients_row(entry)): entry for entry in BUILT_IN_SANDS}


async def add_catalogue(transaction: Transaction) -> None:
    """Store those of this version's equations and published coefficients that the database lacks."""
    published = [{"id": key, **coefficients_row(entry)} for key, entry in published_coefficients().items()]
    await _insert_missing(transaction, equations, list(_equation_rows().values()))
    await _insert_missing(transaction, coefficients, published)


async def _insert_missing(transaction: Transaction, table: Table, rows: list[dict[str, Any]]) -> None:
    present = {row["id"] for row in await transaction.rows(select(table.c.id))}
    await transaction.insert_many(table, [row for row in rows if row["id"] not in present])


async def add_fit(store: Store, entry: Coefficients, fit: Fit) -> Coefficients:
    """Store fitted coefficients as the next version of their name. Earlier versions stay."""
    async with store.transaction() as transaction:
        await add_catalogue(transaction)
        same = (coefficients.c.sand == entry.sand, coefficients.c.law == entry.law_name)
        last = await transaction.scalar(select(func.max(coefficients.c.version)).where(*same))
        entry = replace(entry, version=(last or 0) + 1)
        await transaction.insert(
            coefficients,
            **coefficients_row(entry),
            fitted_at=now(),
            r_squared=fit.r_squared,
            standard_errors=fit.standard_errors,
            points=fit.points,
        )
    return entry


async def fitted_coefficients(
    source: Store | Transaction, sand: str | None = None
) -> dict[str, Coefficients]:
    """The newest fit of each sand and law, by id."""
    query = select(*(column for column in coefficients.c if column.name != "points"))
    query = query.where(coefficients.c.fitted_at.is_not(None))
    if sand is not None:
        query = query.where(coefficients.c.sand == sand)
    rows = await source.rows(query.order_by(coefficients.c.version, coefficients.c.fitted_at))
    newest = {(row["sand"], row["law"]): row for row in rows}
    return {row["id"]: _coefficients(row) for row in newest.values()}


async def stored_coefficients(store: Store, ids: Collection[str]) -> dict[str, dict[str, Any]]:
    """Load these sets of coefficients as stored, by id."""
    query = select(coefficients).where(coefficients.c.id.in_(ids))
    return {row["id"]: dict(row) for row in await store.rows(query)}


async def stored_equations(store: Store) -> dict[tuple[str, int], dict[str, Any]]:
    """Load every stored description of an equation, by name and version."""
    return {(row["name"], row["version"]): dict(row) for row in await store.rows(select(equations))}


def _coefficients(row: RowMapping) -> Coefficients:
    as_stored = ("sand", "source", "mean_error", "spread", "basis", "version", "simulated")
    return Coefficients(
        law=LAWS[row["law"]](**row["constants"]),
        valid={key: (low, high) for key, (low, high) in row["valid_range"].items()},
        warnings=tuple(row["warnings"]),
        **{name: row[name] for name in as_stored},
    )


async def current_material(source: Store | Transaction, result: Result) -> dict[str, Any]:
    """The material that the measurement was last derived with; at first, that of its run's specimen file."""
    latest = await _latest(source, result)
    if latest:
        return dict(latest["material"])
    specimen_file = await source.scalar(select(runs.c.specimen_file).where(runs.c.id == result.run_id))
    return dict(specimen_file.get("material") or {})


async def _latest(source: Store | Transaction, result: Result) -> RowMapping | None:
    query = select(derivations.c.revision, derivations.c.material).select_from(derivations.join(results))
    query = query.where(results.c.measurement_id == result.id).order_by(derivations.c.revision.desc())
    return next(iter(await source.rows(query.limit(1))), None)


async def add_derivations(
    transaction: Transaction, result: Result, material: dict[str, Any], derived: Sequence[Derivation]
) -> None:
    """Store a new set of derived values for a result."""
    await add_catalogue(transaction)
    latest = await _latest(transaction, result)
    shared = {
        "result_id": result.result_id,
        "revision": latest["revision"] + 1 if latest else 1,
        "material": material,
    }
    keyed = {new_id(): each for each in derived}
    await transaction.insert_many(
        derivations,
        [
            {name: value for name, value in vars(each).items() if name in derivations.c}
            | {"id": key, **shared, "equation_id": _equation_rows()[each.equation]["id"]}
            for key, each in keyed.items()
        ],
    )
    await transaction.insert_many(
        derived_values,
        [_value_row(key, each, quantity) for key, each in keyed.items() for quantity in each.values],
    )


def _value_row(derivation_id: str, derivation: Derivation, quantity: str) -> dict[str, Any]:
    value = derivation.values[quantity]
    low, high = derivation.intervals.get(quantity, (None, None))
    number, label = (None, value) if isinstance(value, str) else (value, None)
    return {
        "derivation_id": derivation_id,
        "quantity": quantity,
        "value": number,
        "low": low,
        "high": high,
        "label": label,
    }


async def load_derivations(store: Store, result_id: str) -> list[Derivation]:
    """Load what was derived from one result, current or not."""
    return (await _load(store, results.c.id == result_id)).get(result_id, [])


async def derivations_by_result(store: Store, result_ids: Sequence[str]) -> dict[str, list[Derivation]]:
    """Load what was derived from these results, by ``result_id``."""
    return await _load(store, results.c.id.in_(result_ids))


async def list_derivations(
    store: Store, *, run_id: str | None = None, specimen_id: str | None = None
) -> dict[str, list[Derivation]]:
    """Load what was derived from the current results, by ``result_id``."""
    wanted = (results.c.id == measurements.c.result_id) & ~measurements.c.withdrawn
    for column, value in ((measurements.c.run_id, run_id), (measurements.c.specimen_id, specimen_id)):
        if value is not None:
            wanted &= column == value
    return await _load(store, wanted)


async def _load(store: Store, wanted: ColumnElement[bool]) -> dict[str, list[Derivation]]:
    other = derivations.alias()
    newest = select(func.max(other.c.revision)).where(other.c.result_id == derivations.c.result_id)
    wanted &= derivations.c.revision == newest.scalar_subquery()
    chosen = derivations.join(results).join(measurements, measurements.c.id == results.c.measurement_id)
    query = select(derivations, equations.c.name, equations.c.version).select_from(chosen.join(equations))
    rows = await store.rows(query.where(wanted))
    values = defaultdict(list)
    for value in await store.rows(
        select(derived_values).select_from(chosen.join(derived_values)).where(wanted)
    ):
        values[value["derivation_id"]].append(value)
    by_result = defaultdict(list)
    for row in sorted(rows, key=lambda row: _ORDER.get(row["name"], len(_ORDER))):
        by_result[row["result_id"]].append(_derivation(row, values[row["id"]]))
    return dict(by_result)


def _derivation(row: RowMapping, values: list[RowMapping]) -> Derivation:
    declared = [each["key"] for each in _equation_rows().get(row["name"], {}).get("outputs", ())]
    values.sort(key=lambda each: [*declared, each["quantity"]].index(each["quantity"]))
    as_stored = ("version", "grade", "suits_material", "reason", "inputs", "curve", "coefficients_id")
    return Derivation(
        equation=row["name"],
        values={each["quantity"]: each["label"] or each["value"] for each in values},
        intervals={
            each["quantity"]: (each["low"], each["high"]) for each in values if each["low"] is not None
        },
        warnings=tuple(row["warnings"]),
        notes=tuple(row["notes"]),
        **{name: row[name] for name in as_stored},
    )
