"""Withdrawals and corrections from the page, made by the functions that the commands use."""

from typing import Any

from benderlab.analysis.errors import InputError
from benderlab.daq.config.base import Name, Section, parse
from benderlab.daq.config.specimen import SpecimenConfig
from benderlab.daq.review.correction.conditions import STRESS_KEYS, correct_stresses
from benderlab.daq.review.correction.correct import KEYS, CorrectionOutcome, correct
from benderlab.daq.review.withdrawal import withdraw
from benderlab.daq.web.forms import as_texts, from_texts, in_form_words, typed_number
from benderlab.daq.web.labels import LABELS
from benderlab.daq.web.project.specimen_files import FIELDS, SpecimenFiles
from benderlab.daq.web.workspace import Workspace
from benderlab.db.corrections import list_corrections
from benderlab.db.measurements import load_measurement
from benderlab.db.results import load_result
from benderlab.db.runs import StoredSpecimen, list_runs, list_specimens, load_specimen
from benderlab.db.store import Store

_CORRECTABLE = {key: FIELDS[key] for key in KEYS}


class _Signed(Section):
    author: Name
    reason: str


class WithdrawalRequest(_Signed):
    ids: tuple[Name, ...]
    restore: bool = False


class StressRequest(_Signed):
    ids: tuple[Name, ...]
    texts: dict[str, str]


class SpecimenRequest(_Signed):
    specimen_id: Name
    texts: dict[str, str]
    """Only the fields that the person changed. An empty text removes the value."""


async def withdraw_measurements(workspace: Workspace, asked: WithdrawalRequest) -> dict[str, Any]:
    """Withdraw or restore measurements."""
    changed = await withdraw(
        workspace.store, asked.ids, reason=asked.reason, author=asked.author, restore=asked.restore
    )
    return {"remarks": [f"Measurements {'restored' if asked.restore else 'withdrawn'}: {len(changed)}."]}


async def correct_stress(workspace: Workspace, asked: StressRequest) -> dict[str, Any]:
    """Give measurements another stress."""
    store, typed = workspace.store, {key: text for key, text in asked.texts.items() if text.strip()}
    if not typed or typed.keys() - set(STRESS_KEYS):
        raise InputError("Give the effective stress, or the vertical and the horizontal stress.")
    values = {key: float(typed_number(text, LABELS[key])) for key, text in typed.items()}
    chosen = [await load_measurement(store, (await load_result(store, each)).id) for each in {*asked.ids}]
    done = await correct_stresses(store, chosen, values, reason=asked.reason, author=asked.author)
    return {"remarks": _remarks(done)}


async def details_section(store: Store, specimen: StoredSpecimen) -> dict[str, Any]:
    """The values of a stored specimen that can be corrected, and the corrections so far."""
    return {
        "fields": [vars(field) for field in _CORRECTABLE.values()],
        "texts": as_texts(_CORRECTABLE, specimen.description),
        "corrections": [
            {
                "created_at": each.created_at.isoformat(),
                "changes": [in_form_words(change, FIELDS.values()) for change in each.changes()],
                "author": each.author,
                "reason": each.reason,
            }
            for each in await list_corrections(store, specimen.id)
        ],
    }


async def correct_specimen(workspace: Workspace, asked: SpecimenRequest) -> dict[str, Any]:
    """Correct a size or a mass in all the specimen's runs, and in its file."""
    store = workspace.store
    stored = await load_specimen(store, asked.specimen_id)
    if not asked.texts:
        raise InputError("Change a value first.")
    # By its name alone, a correction would go to the real specimen.
    has_twin = any(each.name == stored.name and each.id != stored.id for each in await list_specimens(store))
    is_rehearsal = stored.simulated and has_twin
    run_ids = [run.id for run in await list_runs(store, specimen_id=stored.id)] if is_rehearsal else []
    try:
        before = parse(SpecimenConfig, stored.description, "The stored specimen")
        changed = {key: field for key, field in _CORRECTABLE.items() if key in asked.texts}
        after = parse(SpecimenConfig, from_texts(changed, asked.texts, stored.description), "The specimen")
        done = await correct(
            store, after, list(changed), reason=asked.reason, author=asked.author, run_ids=run_ids
        )
    except InputError as error:
        raise InputError(in_form_words(str(error), FIELDS.values())) from None
    remarks = _remarks(done)
    if workspace.project is not None and not is_rehearsal:
        remarks += SpecimenFiles(workspace).follow_correction(before, after)
    return {"remarks": remarks}


def _remarks(done: CorrectionOutcome) -> list[str]:
    changes = [f"Corrected {change}." for each in done.corrections for change in each.changes()]
    return [in_form_words(line, FIELDS.values()) for line in (*dict.fromkeys(changes), *done.remarks)]
