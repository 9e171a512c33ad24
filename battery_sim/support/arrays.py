"""Names for the kinds of array and of document that pass between modules."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
# The content of a JSON or TOML file, whose shape only its reader can check.
Document = dict[str, Any]
