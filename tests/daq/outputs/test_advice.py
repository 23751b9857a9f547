import pytest

from benderlab.daq.outputs.advice import without_advice
from benderlab.daq.procedures.glossary import FLAGS


@pytest.mark.parametrize(
    ("message", "stated"),
    [
        ("The filter differs. Run `benderlab commission`.", "The filter differs."),
        (
            "It is at 5.0 kPa. Check the specimen. To go on, resume with --restore-pressure.",
            "It is at 5.0 kPa.",
        ),
        ("The wave is weak: stack more shots.", "The wave is weak."),
        ("'a' has no coefficients: fit them with `benderlab fit`", "'a' has no coefficients"),
        (
            "None is recorded: if the load is on, use a load step. It was 5 kPa.",
            "None is recorded. It was 5 kPa.",
        ),
        ("Run 12ab (import): stopped. Set point 2.5 kPa; e.g. BH--a.", None),
        ("Use of the valve was logged.", None),
    ],
)
def test_facts_stay_and_advice_goes(message, stated):
    assert without_advice(message) == (stated or message)


def test_every_flag_keeps_a_meaning():
    for meaning in map(without_advice, FLAGS.values()):
        assert len(meaning.split()) > 3
        assert not any(advice in meaning for advice in ("`", ": check", ". Check"))
