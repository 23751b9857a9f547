"""Grades, flags and picking methods in words."""

from benderlab.daq.procedures.kinds import PROCEDURES

GRADES = {
    "good": "No check raised a doubt, or a person has accepted the result.",
    "doubtful": "There is a value, but a check raised a doubt. Look at the record before you use it.",
    "none": "The record supports no value, so none is given.",
}

METHODS = {
    "combined": "One answer from all the records, by a neural network that was trained on computed records.",
    "first_deflection": "Point A: where the trace first leaves its baseline.",
    "first_bump": "Point B: the extreme of the near-field bump.",
    "zero_after_bump": "Point C: the zero crossing after that bump.",
    "first_peak": "Point D: the first major peak, which comes after the arrival.",
    "start_to_start": "From the start of the drive to the foot of the first major lobe.",
    "peak_to_peak": "From the drive's first peak to the first major peak received.",
    "cross_correlation": "The lag at which the received trace is most like the drive.",
    "cross_spectrum": "The group delay, from the phase of the cross-spectrum.",
    "aic": "Where the trace's variance changes most, by Akaike's criterion.",
    "first_break": "The P wave: where the trace first leaves the noise.",
    "override": "A person's reading.",
}


_SHARED_FLAGS = {
    "corrected": "A size, mass, stress or sensitivity was corrected afterwards. The earlier result is kept.",
    "volume_assumed": "Settlement and drained volume were not both known, so the density rests on an "
    "assumption about the specimen's shape.",
    "several_stages": "The files' names show different stresses, but they were picked as one stage.",
    "copied_record": "The same samples are stored for another specimen. One of the two files is misplaced.",
    "pressure_moved": "The cell pressure moved in mid-test, or could not be read: the stress may be false.",
}


def flag_meanings(*kinds: str) -> dict[str, str]:
    """What each flag means. Where two kinds use one name, the first kind's meaning is given."""
    found = [PROCEDURES[kind].flags for kind in reversed(kinds)]
    return {flag: meaning for flags in (_SHARED_FLAGS, *found) for flag, meaning in flags.items()}


FLAGS = flag_meanings(*PROCEDURES)
