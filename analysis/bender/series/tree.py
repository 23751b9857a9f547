"""Joins each stage to the one whose waveform it matches best, and finds the stages that match none."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import TypeVar

from benderlab.analysis.bender.series.stage import PreparedStage
from benderlab.analysis.bender.series.stretch import StageLink
from benderlab.analysis.types import FloatArray

# A stage is compared with at most this many before it, so the work grows only as the series does.
_LOOK_BACK = 5
_CLOSE_MATCH = 0.95
# A misfit is one less the square of a correlation.
_FAR_WORSE, _LEAST_MISFIT, _MISFIT_BY_SHIFT = 4.0, 0.015, 1.0
SURE = 0.9
"""The probability from which a match is relied on."""

Links = dict[tuple[int, int], StageLink]
Value = TypeVar("Value", float, FloatArray)


@dataclass(frozen=True, kw_only=True)
class Tree:
    """Stages by their place in the series."""

    order: list[int]
    """The root first, and every stage after its parent."""
    parent: dict[int, int]
    link: dict[int, StageLink]
    """From each stage's parent to the stage."""

    def gather(
        self, own: dict[int, Value], send: Callable[[Value, int, StageLink], Value]
    ) -> tuple[dict[int, Value], dict[int, Value]]:
        """For each stage, the sum of its descendants' values and that of all, as `send` passes them on.

        `send` is given a sum, the stage whose link to its parent is crossed, and that link as it is crossed.
        """
        below, sent = dict(own), {}
        for stage in reversed(self.order[1:]):
            sent[stage] = send(below[stage], stage, self.link[stage].reversed())
            below[self.parent[stage]] = below[self.parent[stage]] + sent[stage]
        total = dict(below)
        for stage in self.order[1:]:
            total[stage] = below[stage] + send(
                total[self.parent[stage]] - sent[stage], stage, self.link[stage]
            )
        return below, total

    def path(self, first: int, second: int) -> list[int]:
        """The stages whose links to their parents lead from one stage to another."""
        steps = []
        while first != second:
            if self._place[first] < self._place[second]:
                first, second = second, first
            steps.append(first)
            first = self.parent[first]
        return steps

    @cached_property
    def _place(self) -> dict[int, int]:
        return {stage: place for place, stage in enumerate(self.order)}

    def swapped(self) -> set[int]:
        """The stages whose waveform is upside down against that of most."""
        turned: set[int] = set()
        for stage in self.order[1:]:
            if (self.parent[stage] in turned) != self.link[stage].inverted:
                turned.add(stage)
        others = set(self.order) - turned
        return min(turned, others, key=lambda part: (len(part), min(self.order) in part))


def find_links(stages: Sequence[PreparedStage], members: Sequence[int]) -> Links:
    """Links from earlier to later stages. Each stage looks back until it meets a close match."""
    links: Links = {}
    for place, later in enumerate(members):
        for earlier in reversed(members[max(0, place - _LOOK_BACK) : place]):
            link = links[earlier, later] = stages[later].link_from(stages[earlier])
            if (
                min(link.best.correlation, link.whole_correlation) > _CLOSE_MATCH
                and link.best.probability > SURE
            ):
                break
    return links


def find_strays(members: Sequence[int], links: Links) -> set[int]:
    """The stages that match the others far worse than those around them match each other."""
    own: dict[int, list[StageLink]] = {stage: [] for stage in members}
    around: dict[int, list[StageLink]] = {stage: [] for stage in members}
    place = {stage: k for k, stage in enumerate(members)}
    for (earlier, later), link in links.items():
        own[earlier].append(link)
        own[later].append(link)
        for stage in members[place[earlier] + 1 : place[later]]:
            around[stage].append(link)
    # No link passes over an end of the series, so there the next few stages set the standard.
    for end, inner in ((members[:1], members[1:4]), (members[-1:], members[-4:-1])):
        for stage in end:
            around[stage] = [links[pair] for pair in combinations(inner, 2) if pair in links]
    return {stage for stage in members if around[stage] and _is_stray(own[stage], around[stage])}


def _is_stray(own: list[StageLink], around: list[StageLink]) -> bool:
    def misfits(links: list[StageLink]) -> tuple[float, float]:
        first, whole = (link.best.correlation for link in links), (link.whole_correlation for link in links)
        return 1 - max(first) ** 2, 1 - max(whole) ** 2

    (own_first, own_whole), (first, whole) = misfits(own), misfits(around)
    # A real change of speed changes the waveform too, and the more so the larger it is.
    expected = whole + _MISFIT_BY_SHIFT * min(link.rough_shift**2 for link in own) + _LEAST_MISFIT
    unmatched = all(link.best.probability < 0.5 for link in own)
    return own_first > _FAR_WORSE * (first + _LEAST_MISFIT / 2) and (
        unmatched or own_whole > _FAR_WORSE * expected
    )


def spanning_tree(links: Links, root: int) -> Tree:
    """The tree of the closest matches (Kruskal's method)."""
    group: dict[int, int] = {}

    def group_of(stage: int) -> int:
        while (above := group.get(stage, stage)) != stage:
            group[stage] = group.get(above, above)
            stage = above
        return stage

    neighbours: dict[int, dict[int, StageLink]] = {root: {}}
    for (earlier, later), link in sorted(links.items(), key=lambda item: -item[1].best.correlation):
        if group_of(earlier) != group_of(later):
            group[group_of(later)] = group_of(earlier)
            neighbours.setdefault(earlier, {})[later] = link
            neighbours.setdefault(later, {})[earlier] = link.reversed()
    tree = Tree(order=[root], parent={}, link={})
    for stage in tree.order:
        for child, link in neighbours[stage].items():
            if child != tree.parent.get(stage):
                tree.order.append(child)
                tree.parent[child], tree.link[child] = stage, link
    return tree
