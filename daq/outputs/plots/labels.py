"""Places labels so that they do not print over each other."""

from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.text import Annotation, Text
from matplotlib.transforms import Bbox

_MARGIN_PIXELS = 1.5


class Label(NamedTuple):
    """A text, and the offsets in points at which its centre may go, the best first."""

    text: Annotation
    offsets: Sequence[tuple[float, float]]


def place_labels(labels: Sequence[Label], avoid: Sequence[Text] = ()) -> None:
    """Give each label, in turn, its first free place. Set the axes' limits and position before."""
    taken: list[Bbox] = [text.get_window_extent() for text in avoid]
    for text, offsets in labels:
        text.set(ha="center", va="center")
        for offset in offsets:
            text.xyann = offset
            box = text.get_window_extent().padded(_MARGIN_PIXELS)
            if not any(box.overlaps(other) for other in taken):
                break
        taken.append(box)
