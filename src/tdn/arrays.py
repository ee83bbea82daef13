"""Names for the array types that the packages pass to each other."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.int64]
Times = NDArray[np.datetime64]
