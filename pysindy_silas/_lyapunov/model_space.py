"""The vector fields among which a model step chooses."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._data.reduction import ReducedData, triangulate
from .._polynomials.indices import Floats, Mask, degree_of
from .._polynomials.operators import gradient, product
from .._sos.affine import Affine


@dataclass(frozen=True, eq=False)
class ModelSpace:
    """The fields dz_j/dt = bases[j] @ theta_j, with the misfit |design theta - target|.

    `support` marks the monomials of the user's coordinates that these fields use.
    """

    bases: Sequence[Floats]
    design: sparse.csr_array
    target: Floats
    support: Mask

    @classmethod
    def of_blocks(
        cls, bases: Sequence[Floats], blocks: Sequence[Floats], support: Mask
    ) -> "ModelSpace":
        """Return the space whose equation j has the misfit |blocks[j] @ (theta_j, -1)|."""
        designs, targets, leftover = [], [], 0.0
        for block in map(triangulate, blocks):
            size = block.shape[1] - 1
            designs.append(sparse.csr_array(block[:size, :-1]))
            targets.append(block[:size, -1])
            leftover = np.hypot(leftover, np.linalg.norm(block[size:, -1]))
        design = sparse.block_diag([*designs, sparse.csr_array((1, 0))], format="csr")
        return cls(bases, design, np.append(np.concatenate(targets), leftover), support)

    @classmethod
    def dense(cls, data: ReducedData) -> "ModelSpace":
        """Return all the fields of the data's library, with the paper's residual."""
        n = data.frame.n
        blocks = [np.column_stack([data.design, target]) for target in data.targets.T]
        support = np.tile(data.library.mask, (n, 1))
        return cls.of_blocks([data.basis] * n, blocks, support)

    @property
    def n(self) -> int:
        return len(self.bases)

    @property
    def degree(self) -> int:
        return degree_of(self.n, len(self.bases[0]))

    @property
    def size(self) -> int:
        return int(self.design.shape[1])

    def field(self, theta: Floats) -> Floats:
        parts = np.split(theta, np.cumsum([basis.shape[1] for basis in self.bases])[:-1])
        return np.array([basis @ part for basis, part in zip(self.bases, parts, strict=True)])

    def residual(self, theta: Affine) -> Affine:
        return theta.mapped(self.design) - self.target

    def lie(self, theta: Affine, v: Floats) -> Affine:
        """Return f . grad(v)."""
        slopes = [product(self.n, slope, self.degree) for slope in gradient(self.n, v)]
        pairs = zip(slopes, self.bases, strict=True)
        moving = sparse.hstack([slope @ sparse.csr_array(basis) for slope, basis in pairs])
        return theta.mapped(moving)
