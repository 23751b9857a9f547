"""The names of the flags that an answer can carry."""

FLAGS = {
    "near_field": "A lobe of opposite sign precedes the shear wave, or the path holds under two wavelengths.",
    "cross_talk": "The drive leaks electrically into the receiver: ground the specimen and the shields.",
    "clipping": "The receiver trace is cut off at the end of its range: lower the gain.",
    "low_signal": "The first lobe is close to the noise: stack more shots or raise the drive.",
    "no_signal": "No wave stands out from the noise, hum and cross-talk: check the receiver and time base.",
    "methods_disagree": "The classic picks, or the reported one, lie far from the combined answer.",
    "near_record_end": "The arrival is close to the record's end: lengthen the time base.",
    "polarity_assumed": "The wiring's polarity was not given, so it was judged from the records.",
    "polarity_reversed": "The first motion is opposite to the drive's: the wiring seems to be reversed.",
    "ambiguous_lobe": "More than one lobe could be the shear wave: see the candidates.",
    "jump_from_guide": "Vs is far from the value expected from the previous stage.",
}
