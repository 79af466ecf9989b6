"""Names for the array types used throughout."""

import numpy as np
from numpy.typing import NDArray

ComplexArray = NDArray[np.complex128]
RealArray = NDArray[np.float64]
IndexArray = NDArray[np.int64]
