"""One polarity and one wave through all the stages of a test."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import get_args

from benderlab.analysis.bender.checks import check_choice
from benderlab.analysis.bender.picker import METHODS
from benderlab.analysis.bender.series.joint import joint_onsets
from benderlab.analysis.bender.series.result import Series
from benderlab.analysis.bender.series.stage import PreparedStage, Stage, prepare_stage
from benderlab.analysis.bender.series.tree import find_links, find_strays
from benderlab.analysis.bender.types import Polarity, Wave
from benderlab.analysis.errors import InputError


def pick_series(
    stages: Sequence[Stage | PreparedStage],
    *,
    wave: Wave = "s",
    polarity: Polarity = "unknown",
    method: str = "combined",
    anchors: Mapping[int, float] | None = None,
) -> Series:
    """Pick the stages of one specimen together. They are in the test's order, and of one wave and direction.

    `anchors` maps a stage's index to the travel time, in seconds, that a person picked for it. The stages
    whose waveforms match it then follow that pick. A stage that shows no wave cannot be an anchor, and
    is passed over. Stresses play no part.
    """
    check_choice("wave", wave, get_args(Wave))
    check_choice("polarity", polarity, get_args(Polarity))
    check_choice("method", method, METHODS if wave == "s" else ("combined", "first_break"))
    anchors = _checked(anchors or {}, len(stages))
    prepared = [_prepared(stage, number, wave) for number, stage in enumerate(stages, 1)]
    live = [k for k, stage in enumerate(prepared) if stage.response is not None]
    copies = Counter(mark for k in live for mark in prepared[k].fingerprints)
    repeated = {k for k in live if any(copies[mark] > 1 for mark in prepared[k].fingerprints)}
    links = find_links(prepared, live)
    strays = find_strays(live, links) - set(anchors)
    members = [k for k in live if k not in strays]
    anchors = {k: time_s for k, time_s in anchors.items() if k in members}
    joint = None
    if len(members) > 1 or anchors:
        joint = joint_onsets(prepared, members, find_links(prepared, members), polarity, anchors)
    return Series(
        prepared, joint, wave=wave, declared=polarity, method=method, strays=strays, repeated=repeated
    )


def _checked(anchors: Mapping[int, float], count: int) -> dict[int, float]:
    if count == 0:
        raise InputError("There is no stage to pick: give at least one.")
    for index, time_s in anchors.items():
        if index not in range(count):
            raise InputError(f"There is no stage with the index {index}: they run from 0 to {count - 1}.")
        if not 1e-7 < time_s < 1:
            raise InputError(f"A travel time of {time_s} s is not possible: give it in seconds.")
    return dict(anchors)


def _prepared(stage: Stage | PreparedStage, number: int, wave: Wave) -> PreparedStage:
    if isinstance(stage, PreparedStage):
        if stage.wave != wave:
            raise InputError(
                f"Stage {number} was prepared for the {stage.wave.upper()} wave: give the same wave."
            )
        return stage
    try:
        return prepare_stage(stage, wave)
    except InputError as error:
        raise InputError(f"Stage {number}: {error}") from None
