"""Names for the array types used throughout."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

ComplexArray = NDArray[Any]  # complex128; NumPy's stubs lose that through most arithmetic
RealArray = NDArray[np.float64]
IndexArray = NDArray[np.int64]
