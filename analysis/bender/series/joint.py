"""Pools the stages' onset probabilities along the links, and follows one onset through all the stages.

Times are logarithms of seconds here, so that a stretch is a shift.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from benderlab.analysis.bender.first_break import likeliest_onset, lobe_reach
from benderlab.analysis.bender.onset_probability import LOG_STEP
from benderlab.analysis.bender.series.stage import PreparedStage
from benderlab.analysis.bender.series.stretch import Match, StageLink
from benderlab.analysis.bender.series.tree import SURE, Links, Tree, spanning_tree
from benderlab.analysis.bender.traces import smoothed
from benderlab.analysis.bender.types import Polarity
from benderlab.analysis.types import FloatArray

# The chance, in each unit of log time, that a stage's own pick is wholly wrong.
_BLUNDER = 0.002
# The product of the stages' probabilities finds what they agree on. Their mean keeps each one's dissent.
_MEAN_SHARE = 0.3
# Stages that belong to one series are seldom unrelated, even where they match poorly.
_UNRELATED_ODDS = 0.03
_PERSON_SD, _LEAST_SD = 0.01, 0.005
_LIKE_SPEED = 0.05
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
    below, agreed = _product(tree, grid, own, clarity, {})
    root, anchored = tree.order[0], _anchored(tree, set(anchors))
    fixed = {k: math.log(time_s) for k, time_s in anchors.items()}
    near = {k: np.exp(-0.5 * ((grid - time) / _PERSON_SD) ** 2) for k, time in fixed.items()}
    row = int(np.argmax(agreed[root] @ near[root] if anchors else agreed[root].sum(axis=1)))
    if polarity != "unknown":
        row = int(polarity == "reversed")
    if anchors:
        picked = {k: np.outer([row == 0, row == 1], mass) / mass.sum() for k, mass in near.items()}
        own, clarity = own | picked, clarity | dict.fromkeys(anchored, 0.0)
        below, agreed = _product(tree, grid, own, clarity, picked)
    period = {k: _period_share(stages[k]) for k in members}

    def likeliest(stage: int) -> float:
        return fixed.get(stage) or likeliest_onset(grid, agreed[stage][row], period[stage])

    onset, matches = _follow(tree, grid, {k: below[k][row] for k in members}, likeliest, fixed)
    seen = {k: _seen(grid, own[k][row], onset[k], period[k]) for k in members if k not in anchored}
    onset = _adjusted(tree, onset, matches, seen, fixed)
    dissent = _mean(tree, grid, own, clarity | dict.fromkeys(anchors, 1.0), onset)
    return JointOnsets(
        log_time=grid,
        mass={k: (1 - _MEAN_SHARE) * agreed[k] + _MEAN_SHARE * dissent[k] for k in members},
        onset=onset,
        sign=1 - 2 * row,
        sign_support=support,
        tree=tree,
        sd={k: _error(match, onset[k] - onset[tree.parent[k]]) for k, match in matches.items()},
        swapped=swapped,
        anchored=anchored,
    )


def _product(
    tree: Tree,
    grid: FloatArray,
    own: dict[int, FloatArray],
    clarity: dict[int, float],
    picked: dict[int, FloatArray],
) -> tuple[dict[int, FloatArray], dict[int, FloatArray]]:
    """The log likelihood of each stage's onset from its descendants, and its probability from all stages."""

    def send(log_mass: FloatArray, _stage: int, link: StageLink) -> FloatArray:
        mass = np.exp(log_mass - log_mass.max())
        # Even a stage that matches no other was wired the same way.
        moved = _UNRELATED_ODDS * link.unrelated * LOG_STEP * mass.sum(axis=1, keepdims=True) + 1e-300
        for match in link.matches:
            if match.probability > 1e-3 * link.best.probability:
                rows = (np.interp(grid - match.shift, grid, row) for row in mass)
                moved = moved + match.probability * np.array(
                    [smoothed(row, match.sd / LOG_STEP) for row in rows]
                )
        return np.asarray(np.log(moved))

    # Stages with the same waveform make the same mistake, so together they count as one.
    alike = tree.gather(clarity, lambda total, _, link: total * _likeness(link))[1]
    floor = {k: _BLUNDER * LOG_STEP * mass.any(axis=1, keepdims=True) + 1e-300 for k, mass in own.items()}
    logs = {k: clarity[k] / max(alike[k], 1e-9) * np.log(own[k] + floor[k]) for k in own}
    below, total = tree.gather(logs | {k: np.log(mass + 1e-300) for k, mass in picked.items()}, send)
    return below, {k: _shares(np.exp(log_mass - log_mass.max())) for k, log_mass in total.items()}


def _mean(
    tree: Tree,
    grid: FloatArray,
    own: dict[int, FloatArray],
    weight: dict[int, float],
    onset: dict[int, float],
) -> dict[int, FloatArray]:
    """For each stage, the mean of the probabilities of the stages like it, laid onset on onset."""

    def moved(mass: FloatArray, at: FloatArray, known_at: FloatArray) -> FloatArray:
        return np.array([np.interp(at, known_at, row, left=0, right=0) for row in mass])

    offsets = LOG_STEP * np.arange(-grid.size, grid.size + 1)
    laid = {k: weight[k] * moved(own[k], onset[k] + offsets, grid) for k in own}
    total = tree.gather(laid, lambda mass, _, link: mass * max(_likeness(link), 1e-3))[1]
    return {k: _shares(np.maximum(moved(total[k], grid, onset[k] + offsets), 1e-300)) for k in own}


def _follow(
    tree: Tree,
    grid: FloatArray,
    below: dict[int, FloatArray],
    likeliest: Callable[[int], float],
    fixed: dict[int, float],
) -> tuple[dict[int, float], dict[int, Match | None]]:
    """The root's likeliest onset, then each stage's given its parent's, with the match that led to it."""
    onset = {tree.order[0]: likeliest(tree.order[0])}
    matches: dict[int, Match | None] = {}
    for stage in tree.order[1:]:
        link, likelihood = tree.link[stage], np.exp(below[stage] - below[stage].max())
        start = onset[tree.parent[stage]]
        weight, time, match = max(_reached(start, match, grid, likelihood) for match in link.matches)
        followed = weight > _UNRELATED_ODDS * link.unrelated * LOG_STEP * likelihood.sum()
        onset[stage] = fixed.get(stage, time) if followed else likeliest(stage)
        matches[stage] = match if followed else None
    return onset, matches


def _reached(
    start: float, match: Match, grid: FloatArray, likelihood: FloatArray
) -> tuple[float, float, Match]:
    """The weight of a match, and the onset to which it leads."""
    times = start + match.shift + match.sd * _DEVIATIONS
    weights = _NORMAL * (np.interp(times, grid, likelihood) + 1e-200)
    return match.probability * float(weights.sum()), float(np.average(times, weights=weights)), match


def _seen(grid: FloatArray, mass: FloatArray, onset: float, period_share: float) -> tuple[float, float]:
    """Where a stage alone puts the followed lobe's onset, and with what weight: one over its variance."""
    near = mass * (np.abs(grid - onset) <= lobe_reach(period_share)) + 1e-300
    centre = float(np.average(grid, weights=near))
    return centre, float(near.sum() / (np.average((grid - centre) ** 2, weights=near) + _LEAST_SD**2))


def _adjusted(
    tree: Tree,
    onset: dict[int, float],
    matches: dict[int, Match | None],
    seen: dict[int, tuple[float, float]],
    fixed: dict[int, float],
) -> dict[int, float]:
    """The least-squares fit to the matches and to the stages' own onsets, so that errors do not add up."""

    def send(sums: FloatArray, stage: int, link: StageLink) -> FloatArray:
        if (match := matches[stage]) is None:
            return np.zeros(2)
        shift = match.shift if link is tree.link[stage] else -match.shift
        weight, weighted = sums
        return np.asarray(np.array([weight, weighted + weight * shift]) / (1 + weight * match.sd**2))

    # A stage's own error changes only as its speed does, so stages of one speed count as one.
    ones = dict.fromkeys(onset, 1.0)
    alike = tree.gather(ones, lambda count, _, link: count * math.exp(-abs(link.best.shift) / _LIKE_SPEED))[1]
    sums = {k: 1e-3 * np.array([1, time]) for k, time in onset.items()}
    for k, (centre, weight) in seen.items():
        sums[k] += weight / alike[k] * np.array([1, centre])
    sums |= {k: 1e9 * np.array([1, time]) for k, time in fixed.items()}
    return {
        k: float(weighted / weight) for k, (weight, weighted) in tree.gather(sums, send)[1].items()
    } | fixed


def _error(match: Match | None, shift: float) -> float:
    """Of the shift that was finally taken along a link."""
    if match is None or match.probability < SURE:
        return math.inf
    return math.hypot(match.sd, (shift - match.shift) / 2)


def _shares(mass: FloatArray) -> FloatArray:
    return np.asarray(mass / mass.sum())


def _period_share(stage: PreparedStage) -> float:
    assert stage.response is not None
    return stage.response.period_s / stage.response.onset_s


def _anchored(tree: Tree, anchors: set[int]) -> set[int]:
    """The anchors, and the stages joined to one by sure matches."""
    own = {k: float(k in anchors) for k in tree.order}
    reach = tree.gather(own, lambda count, _, link: count * (link.best.probability > SURE))[1]
    return {k for k, count in reach.items() if count > 0}


def _likeness(link: StageLink) -> float:
    return link.best.probability**3 * link.best.correlation**2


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
