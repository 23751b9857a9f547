"""The names of the flags that an answer can carry."""

FLAGS = {
    "no_signal": "No wave stands out from the noise, hum and cross-talk: check the receiver and time base.",
    "method_failed": "The reported method found no pick in any record: choose another.",
    "ambiguous_lobe": "More than one lobe could be the shear wave: see the candidates.",
    "low_signal": "The wave is close to the noise: stack more shots or raise the drive.",
    "near_record_end": "The arrival is close to the record's end: lengthen the time base.",
    "polarity_conflict": "The records look wired the other way than declared: calibrate the polarity again.",
    "records_disagree": "The records do not share one response: check that they are of one specimen state.",
    "too_fast": "The wave is fast enough to be sound in the pore water: check the length and the time base.",
    "wide_interval": "The first lobe is too long for a sharp pick: use higher frequencies or a longer path.",
    "methods_disagree": "The classic picks, or the reported one, lie far from the combined answer.",
    "no_burst": "The transmitter trace shows no burst, so time zero stood in for it: check the channel.",
    "zero_assumed": "The file does not show when the burst started: give the drive's channel or the start.",
    "near_field": "A lobe of opposite sign precedes the shear wave, or the path holds few wavelengths.",
    "cross_talk": "The drive leaks electrically into the receiver: ground the specimen and the shields.",
    "clipping": "The receiver trace is cut off at the end of its range: lower the gain.",
    "no_drive": "With no transmitter trace and no frequency, the drive was guessed from the receiver.",
    "polarity_assumed": "The wiring's polarity was not given, so it was judged from the records.",
    "polarity_reversed": "The first motion is opposite to the drive's: the wiring seems to be reversed.",
    "jump_from_guide": "Vs is more than 30 % from the value expected from the previous stage.",
}
