"""Types that every kind of analysis shares."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
Grade = Literal["good", "doubtful", "none"]
Interval = tuple[float, float]
"""Low and high bound of a 95 % interval."""
