"""Array types. Each carries the Numba type that kernels are compiled for."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

Vector = Annotated[NDArray[np.float64], 'float64[::1]']
Matrix = Annotated[NDArray[np.float64], 'float64[:, ::1]']
Matrices = Annotated[NDArray[np.float64], 'float64[:, :, ::1]']
Indices = Annotated[NDArray[np.int64], 'int64[::1]']
Subsets = Annotated[NDArray[np.int64], 'int64[:, ::1]']
"""One subset per row, given by the q sensors that it leaves out, in ascending order."""
Flags = Annotated[NDArray[np.bool_], 'boolean[::1]']

EPSILON = 2.0**-52
