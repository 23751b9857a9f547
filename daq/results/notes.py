"""Sentences that must stand beside a grade wherever its flags are only named."""

from collections.abc import Iterable

_METHODS_DISAGREE = (
    "Good although the methods disagree: each classic method reads one record, and easily takes the wrong "
    "lobe. The grade is that of the reported pick, whose evidence the plot shows."
)


def grade_note(grade: str, flags: Iterable[str]) -> str | None:
    """Explain a grade that its flags seem to contradict."""
    return _METHODS_DISAGREE if grade == "good" and "methods_disagree" in flags else None
