"""Names for the types of our arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Ints = NDArray[np.int32]
Flags = NDArray[np.int8]
Index = int | np.uint32  # unsigned ones spare numba its check for negative indices
Rows = NDArray[np.int64]  # which drops of a batch
State = dict[str, NDArray[Any]]
