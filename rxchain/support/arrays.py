"""Names for the array types in signatures."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Complex = NDArray[np.complexfloating[Any, Any]]
Real = NDArray[np.floating[Any]]
Integer = NDArray[np.integer[Any]]
Boolean = NDArray[np.bool_]
Bits = NDArray[np.uint8]  # one bit per element
