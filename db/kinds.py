"""The names under which kinds of measurement are stored. `daq.config.kinds` says what each one is."""

from typing import Literal

RigKindName = Literal["bender", "resonant", "torsional"]
"""Those that a rig can measure."""
KindName = Literal[RigKindName, "bender_p"]
