"""Type aliases."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
# Named terms. Each has a value for each row and point, or one for each row.
Columns: TypeAlias = dict[str, Array]
Grid: TypeAlias = tuple[Array, ...]
Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None

# FDataGrid, FDataBasis, DataFrame or array. Naming them would import scikit-fda,
# which takes seconds.
CurvesLike: TypeAlias = Any
