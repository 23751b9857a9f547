"""The names under which kinds of measurement are stored. `daq.config.kinds` says what each one is."""

from typing import Literal

KindName = Literal["bender", "bender_p", "resonant", "torsional"]
