"""Arrays from the user, as real matrices."""

from typing import Any

import numpy as np
from scipy import sparse

from .._polynomials.indices import Floats, Mask


def as_matrix(values: Any, name: str) -> np.ndarray:
    """Return a two-dimensional real array, with no copy if it is one already."""
    if values is None or sparse.issparse(values):
        kind = "None" if values is None else "sparse"
        raise ValueError(f"The {name} are {kind}: SILAS requires y and X to be dense arrays.")
    array = np.asarray(values)
    if array.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: split the {name} into two real parts.")
    if array.dtype.kind not in "fiu":
        array = array.astype(float)
    if array.ndim not in (1, 2) or not array.size:
        raise ValueError(f"The {name} have shape {array.shape}: pass one row for each sample.")
    return array.reshape(len(array), -1)


def usable_rows(features: np.ndarray, y: np.ndarray, weights: Any) -> tuple[Floats, Mask]:
    """Return the weights, and which rows have positive weight and no NaN."""
    if len(features) != len(y):
        raise ValueError(
            f"{len(features)} samples of the states but {len(y)} of their derivatives. "
            "Pass one derivative for each sample."
        )
    weights = np.asarray(1.0 if weights is None else weights, dtype=float)
    weights = np.full(len(y), weights) if weights.ndim == 0 else weights
    if weights.shape not in ((len(y),), (len(y), 1)) or not np.all(
        (weights >= 0) & (weights < np.inf)
    ):
        raise ValueError(
            f"sample_weight has shape {weights.shape}, and values from "
            f"{np.min(weights, initial=np.inf)} to {np.max(weights, initial=-np.inf)}. "
            f"Pass one finite, nonnegative weight for each of the {len(y)} samples."
        )
    usable = weights.ravel() > 0
    for name, array in (("features", features), ("derivatives", y)):
        # Row sums show NaN and infinity without an array of flags as large as the data.
        with np.errstate(all="ignore"):
            suspects = np.flatnonzero(~np.isfinite(array.sum(axis=1, dtype=float)))
        if len(infinite := suspects[np.isinf(array[suspects]).any(axis=1)]):
            raise ValueError(
                f"The {name} are infinite in {len(infinite)} row(s), first in row {infinite[0]}. "
                "Remove those samples or, if powers overflowed, rescale the states."
            )
        usable[suspects] = False
    if usable.sum() < 2:
        raise ValueError(
            f"Only {usable.sum()} sample(s) of {len(y)} have no NaN and a non-zero weight. "
            "Pass longer trajectories, or a differentiation method that drops fewer end points."
        )
    return weights.ravel(), usable
