"""What a release offered is still there. Additions pass; removals and new demands fail."""

import pytest

from tests.release import surface


def check(release, part, *arguments):
    released = (release / "surface" / f"{part.__name__}.txt").read_text(encoding="utf-8").splitlines()
    broken = surface.broken_promises(set(released), set(part(*arguments)))
    assert released
    assert not broken, "\n".join(broken)


@pytest.mark.parametrize("part", surface.QUICK)
def test_nothing_released_is_gone(release, part):
    check(release, part)


@pytest.mark.slow
def test_the_commands_that_measure_give_the_released_keys(release):
    check(release, surface.measured_answers)


@pytest.mark.slow
def test_the_service_publishes_the_released_topics_and_keys(release, mosquitto):
    check(release, surface.messages, mosquitto.port)


def test_a_removal_or_a_new_demand_is_a_break_and_an_addition_is_not():
    released = {"f: takes a", "f: needs a", "f: takes b"}
    assert not surface.broken_promises(released, {"f: takes a", "f: takes b", "f: takes c", "g: needs x"})
    assert surface.broken_promises(released, {"f: takes a", "f: needs c"}) == [
        "gone: f: takes b",
        "new: f: needs c",
    ]
