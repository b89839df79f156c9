"""Array types. A batch is a C-ordered array with one row per unknown and one column per sample."""

import numpy as np
from numpy.typing import NDArray

type Array = NDArray[np.float64]
type Complex = NDArray[np.complex128]
type Indices = NDArray[np.integer]
type Mask = NDArray[np.bool_]
