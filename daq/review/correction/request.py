"""Reads a correction as a user types it, and passes it on by its kind of key."""

from collections.abc import Sequence
from pathlib import Path

from benderlab.analysis.errors import InputError
from benderlab.analysis.stress import same_stress
from benderlab.daq.config.specimen import load_specimen
from benderlab.daq.review.correction.conditions import (
    SENSOR_KEYS,
    STRESS_KEYS,
    correct_sensitivities,
    correct_stresses,
)
from benderlab.daq.review.correction.correct import KEYS, CorrectionOutcome, correct
from benderlab.db.measurements import list_measurements, load_measurement
from benderlab.db.results import load_result
from benderlab.db.runs import load_run
from benderlab.db.store import Store


async def correct_as_typed(
    store: Store,
    words: Sequence[str],
    specimen_file: Path,
    *,
    run_ids: Sequence[str] = (),
    ids: Sequence[str] = (),
    reason: str,
    author: str | None = None,
) -> CorrectionOutcome:
    """Each word is a key of the specimen file, or `KEY=VALUE` for a stress or a sensitivity."""
    if not any("=" in word or word in (*STRESS_KEYS, *SENSOR_KEYS) for word in words):
        if ids:
            raise InputError("A size or mass belongs to a whole run. Give --run, and not --measurement.")
        file = load_specimen(specimen_file)
        return await correct(store, file, words, reason=reason, author=author, run_ids=run_ids)
    values = dict(map(_key_and_value, words))
    if len(values) < len(words):
        raise InputError("Give each key once.")
    stresses = [key in STRESS_KEYS for key in values]
    if any(stresses) != all(stresses):
        raise InputError("Correct stresses and sensitivities in separate commands.")
    if bool(ids) == bool(run_ids):
        raise InputError("Say which results to correct, in one way: --measurement ID, or --run ID.")
    chosen = [await load_measurement(store, (await load_result(store, typed)).id) for typed in ids]
    for typed in run_ids:
        found = await list_measurements(store, run_id=(await load_run(store, typed)).id)
        first = found[0].state.effective_stress_pa if found else None
        if any(stresses) and not all(
            same_stress(each.state.effective_stress_pa, first) or each.state.effective_stress_pa == first
            for each in found
        ):
            raise InputError(f"Run {typed} has several stresses. Name the results with --measurement ID.")
        chosen += found
    work = correct_stresses if any(stresses) else correct_sensitivities
    return await work(
        store, list({each.id: each for each in chosen}.values()), values, reason=reason, author=author
    )


def _key_and_value(word: str) -> tuple[str, float]:
    key, _, text = word.partition("=")
    if key in KEYS:
        raise InputError(
            f"Put the right {key} in the specimen file, and name only its key, in a command of its own."
        )
    if key not in (*STRESS_KEYS, *SENSOR_KEYS):
        raise InputError(
            f"{key!r} cannot be given a value here. These can: {', '.join(STRESS_KEYS + SENSOR_KEYS)}."
        )
    try:
        return key, float(text)
    except ValueError:
        raise InputError(f"{word!r} needs a number with a decimal point, as in {key}=12.5.") from None
