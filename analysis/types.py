"""Types that every kind of analysis shares."""

from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    FloatArray = NDArray[np.float64]
else:

    def __getattr__(name: str) -> object:
        """Load numpy only for those who ask for `FloatArray`: listing results needs none."""
        if name != "FloatArray":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        import numpy as np
        from numpy.typing import NDArray

        return NDArray[np.float64]


Grade = Literal["good", "doubtful", "none"]
Interval = tuple[float, float]
"""Low and high bound of a 95 % interval."""
