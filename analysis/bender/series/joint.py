"""Pools the stages' onset probabilities along the links, and follows one onset through all the stages.

Times are logarithms of seconds here, so that a stretch is a shift.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from benderlab.analysis.bender.first_break import likeliest_onset
from benderlab.analysis.bender.onset_probability import LOG_STEP
from benderlab.analysis.bender.series.stage import PreparedStage
from benderlab.analysis.bender.series.stretch import Link, Match
from benderlab.analysis.bender.series.tree import SURE, Links, Tree, spanning_tree
from benderlab.analysis.bender.traces import smoothed
from benderlab.analysis.bender.types import Polarity
from benderlab.analysis.types import FloatArray

# The chance, in each unit of log time, that a stage's own pick is wholly wrong.
_BLUNDER = 0.02
# The product of the stages' probabilities finds what they agree on. Their mean keeps each one's dissent.
_MEAN_SHARE = 0.3
_PERSON_SD = 0.01
_DEVIATIONS = np.linspace(-4, 4, 33)
_NORMAL = np.exp(-0.5 * _DEVIATIONS**2) / np.exp(-0.5 * _DEVIATIONS**2).sum()


@dataclass(frozen=True, kw_only=True)
class JointOnsets:
    """The onsets of the stages that belong to the series."""

    log_time: FloatArray
    mass: dict[int, FloatArray]
    """As `OnsetProbability.mass`, given all the stages."""
    onset: dict[int, float]
    sign: int
    sign_support: FloatArray
    tree: Tree
    sd: dict[int, float]
    """The error of each onset against its parent's. Infinite where their waveforms do not fix it."""
    swapped: set[int]
    anchored: set[int]
    """The stages whose onset follows from a person's pick."""


def joint_onsets(
    stages: Sequence[PreparedStage],
    members: Sequence[int],
    links: Links,
    polarity: Polarity,
    anchors: Mapping[int, float],
) -> JointOnsets:
    """`anchors` holds a person's travel times for some of the members."""
    clarity = {k: _clarity(stages[k]) for k in members}
    tree = spanning_tree(links, min(anchors) if anchors else max(members, key=clarity.__getitem__))
    swapped = tree.swapped()
    grid = _grid([stages[k] for k in members], list(anchors.values()))
    own = {k: _own_mass(stages[k], grid, polarity, swapped=k in swapped) for k in members}
    support = np.average(
        [_support(stages[k])[:: -1 if k in swapped else 1] for k in members], 0, list(clarity.values())
    )
    below, mass = _pooled(tree, grid, own, clarity, {})
    anchored = _anchored(tree, set(anchors))
    if anchors:
        fixed = {k: np.exp(-0.5 * ((grid - math.log(t)) / _PERSON_SD) ** 2) for k, t in anchors.items()}
        signs = mass[tree.order[0]] @ fixed[tree.order[0]] + 1e-300
        fixed = {k: np.outer(signs == signs.max(), row) / row.sum() for k, row in fixed.items()}
        below, mass = _pooled(tree, grid, own | fixed, clarity | dict.fromkeys(anchored, 0.0), fixed)
    row = int(np.argmax(mass[tree.order[0]].sum(axis=1)))
    if polarity != "unknown":
        row = int(polarity == "reversed")
    onset, sd = _follow(stages, tree, grid, {k: below[k][row] for k in members}, mass, row, anchors)
    return JointOnsets(
        log_time=grid,
        mass=mass,
        onset=onset,
        sign=1 - 2 * row,
        sign_support=support,
        tree=tree,
        sd=sd,
        swapped=swapped,
        anchored=anchored,
    )


def _pooled(
    tree: Tree,
    grid: FloatArray,
    own: dict[int, FloatArray],
    clarity: dict[int, float],
    fixed: dict[int, FloatArray],
) -> tuple[dict[int, FloatArray], dict[int, FloatArray]]:
    """The log likelihood of each stage's onset from its descendants, and its probability from all stages."""

    def carried(mass: FloatArray, link: Link) -> FloatArray:
        moved = np.zeros_like(mass)
        for match in link.matches:
            if match.probability > 1e-3 * link.best.probability:
                rows = (np.interp(grid - match.shift, grid, row) for row in mass)
                moved += match.probability * np.array([smoothed(row, match.sd / LOG_STEP) for row in rows])
        return moved

    def send_log(log_mass: FloatArray, link: Link) -> FloatArray:
        mass = np.exp(log_mass - log_mass.max())
        # Even a stage that matches no other was wired the same way.
        anywhere = link.unrelated * LOG_STEP * mass.sum(axis=1, keepdims=True)
        return np.asarray(np.log(carried(mass, link) + anywhere + 1e-300))

    # Stages with the same waveform make the same mistake, so together they count as one.
    alike = tree.gather(clarity, lambda total, link: total * _likeness(link))[1]
    floor = {k: _BLUNDER * LOG_STEP * mass.any(axis=1, keepdims=True) + 1e-300 for k, mass in own.items()}
    logs = {k: clarity[k] / max(alike[k], 1e-9) * np.log(own[k] + floor[k]) for k in own}
    below, product = tree.gather(logs | {k: np.log(mass + 1e-300) for k, mass in fixed.items()}, send_log)
    shares = {k: own[k] * (len(own) if k in fixed else clarity[k]) for k in own}
    mean = tree.gather(shares, lambda mass, link: link.best.correlation**2 * carried(mass, link))[1]
    mass = {}
    for k in own:
        agreed, each = np.exp(product[k] - product[k].max()), np.maximum(mean[k], 0) + 1e-300
        mass[k] = (1 - _MEAN_SHARE) * agreed / agreed.sum() + _MEAN_SHARE * each / each.sum()
    return below, mass


def _follow(
    stages: Sequence[PreparedStage],
    tree: Tree,
    grid: FloatArray,
    below: dict[int, FloatArray],
    mass: dict[int, FloatArray],
    row: int,
    anchors: Mapping[int, float],
) -> tuple[dict[int, float], dict[int, float]]:
    """The root's likeliest onset, then each other stage's given its parent's."""

    def likeliest(stage: int) -> float:
        response = stages[stage].response
        assert response is not None
        return likeliest_onset(grid, mass[stage][row], response.period_s / response.onset_s)

    fixed = {k: math.log(time_s) for k, time_s in anchors.items()}
    root = tree.order[0]
    onset, sd = {root: fixed[root] if fixed else likeliest(root)}, {}
    for stage in tree.order[1:]:
        link, start = tree.link[stage], onset[tree.parent[stage]]
        likelihood = np.exp(below[stage] - below[stage].max())
        weight, time, match = max(_reached(start, match, grid, likelihood) for match in link.matches)
        if weight < link.unrelated * LOG_STEP * likelihood.sum():
            time = likeliest(stage)
        onset[stage] = fixed.get(stage, time)
        pull = onset[stage] - start - match.shift
        sure = match.probability > SURE and abs(pull) < 4 * match.sd + _PERSON_SD
        sd[stage] = math.hypot(match.sd, pull) if sure else math.inf
    return onset, sd


def _reached(
    start: float, match: Match, grid: FloatArray, likelihood: FloatArray
) -> tuple[float, float, Match]:
    """The weight of a match, and the onset to which it leads."""
    times = start + match.shift + match.sd * _DEVIATIONS
    weights = _NORMAL * (np.interp(times, grid, likelihood) + 1e-200)
    return match.probability * float(weights.sum()), float(np.average(times, weights=weights)), match


def _anchored(tree: Tree, anchors: set[int]) -> set[int]:
    """The anchors, and the stages joined to one by sure matches."""
    own = {k: float(k in anchors) for k in tree.order}
    reach = tree.gather(own, lambda count, link: count * (link.best.probability > SURE))[1]
    return {k for k, count in reach.items() if count > 0}


def _likeness(link: Link) -> float:
    return link.best.probability * link.best.correlation**2


def _clarity(stage: PreparedStage) -> float:
    """From 0 to 1: how much of the probability lies on one onset, and how far the wave is above the noise."""
    onset, height = stage.evidence.onset, stage.evidence.signal_to_noise
    assert onset is not None
    below, width = np.cumsum(onset.mass("unknown").sum(axis=0)), round(0.08 / LOG_STEP)
    sharpness = float((below - np.r_[np.zeros(width), below][: below.size]).max())
    return max(sharpness**2 * height / (height + 10), 1e-3)


def _support(stage: PreparedStage) -> FloatArray:
    assert stage.evidence.onset is not None
    return stage.evidence.onset.sign_support


def _grid(stages: Sequence[PreparedStage], anchors_s: list[float]) -> FloatArray:
    """Log times that hold every stage's plausible onsets, with room for a person's pick to move them all."""
    ends = []
    for onset in (stage.evidence.onset for stage in stages):
        assert onset is not None
        ends += list(np.interp([0.002, 0.998], np.cumsum(onset.mass("unknown").sum(axis=0)), onset.time_s))
    low, high = math.log(min(ends)), math.log(max(ends))
    room = 0.2 + (high - low + 0.1) * bool(anchors_s)
    low, high = math.log(min(ends + anchors_s)) - room, math.log(max(ends + anchors_s)) + room
    return LOG_STEP * np.arange(math.floor(low / LOG_STEP), math.ceil(high / LOG_STEP), dtype=float)


def _own_mass(stage: PreparedStage, grid: FloatArray, polarity: Polarity, *, swapped: bool) -> FloatArray:
    """The stage's own probability on the grid, with its signs as if it were wired like the others."""
    onset = stage.evidence.onset
    assert onset is not None
    mass = onset.mass(opposite(polarity) if swapped else polarity)[:: -1 if swapped else 1]
    return np.array([np.interp(grid, np.log(onset.time_s), row, left=0, right=0) for row in mass])


def opposite(polarity: Polarity) -> Polarity:
    """The polarity once a pair of wires is swapped."""
    return "unknown" if polarity == "unknown" else "reversed" if polarity == "normal" else "normal"
