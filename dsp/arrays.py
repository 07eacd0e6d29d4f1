"""Short names for array types."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[Any]
Reals = NDArray[np.float64]
Singles = NDArray[np.float32]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

NOT_FINITE = "the transient has samples that are not finite numbers"
# Far past any unit of voltage or count, and far enough from overflow for sums of squares.
LARGEST_SAMPLE = 1e15
