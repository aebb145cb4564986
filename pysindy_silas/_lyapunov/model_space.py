"""The vector fields among which a model step chooses."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from .._data.reduction import ReducedData, triangulate
from .._functions.form import sign_rules
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats, Mask, degree_of, monomials
from .._polynomials.operators import gradient, product
from .._proof.statement import Domain
from .._sos.affine import Affine


@dataclass(frozen=True, eq=False)
class ModelSpace:
    """The fields dz_j/dt = bases[j] @ theta_j, with the misfit |design theta - target|.

    `support` marks the monomials of the user's coordinates that these fields use. On the orthant,
    `signs @ theta` must be nonnegative.
    """

    bases: Sequence[Floats]
    design: sparse.csr_array
    target: Floats
    support: Mask
    domain: Domain = dataclasses.field(default_factory=Domain)
    signs: Floats | None = None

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

    def with_misfit(self, design: Floats, target: Floats) -> "ModelSpace":
        """Return the same fields with another misfit, which may couple the equations."""
        triangle = triangulate(np.column_stack([design, target]))
        return dataclasses.replace(
            self, design=sparse.csr_array(triangle[:, :-1]), target=triangle[:, -1]
        )

    def within(self, domain: Domain, frame: Frame) -> "ModelSpace":
        """Return the fields that leave the inputs alone, and keep solutions in the domain."""
        if domain.is_everywhere or domain == self.domain:
            return self
        states, support = self.n - domain.n_inputs, self.support.copy()
        lacking, banned = sign_rules(
            monomials(self.n, self.degree), states, np.array(domain.lower, float)
        )
        support[states:], freedoms, signs = False, [], []
        for j, basis in enumerate(self.bases):
            free = np.eye(basis.shape[1]) if j < states else np.zeros((basis.shape[1], 0))
            in_x = frame.polynomials_to_x(self.degree) @ basis
            in_x /= np.linalg.norm(in_x, axis=1, keepdims=True) + 1e-300
            if domain.nonnegative and j < states:
                if (absent := banned[j] & support[j]).any():
                    free, support[j] = linalg.null_space(in_x[absent]), support[j] & ~absent
                signs.append(in_x[lacking[j] & support[j]] @ free)
            freedoms.append(free)
        bases = [basis @ free for basis, free in zip(self.bases, freedoms, strict=True)]
        design = sparse.csr_array(self.design @ linalg.block_diag(*freedoms))
        all_signs = linalg.block_diag(*signs) if signs else None
        return ModelSpace(bases, design, self.target, support, domain, all_signs)

    @property
    def cancelling_degree(self) -> int:
        """The degree in the states if it is even, so that leading terms must cancel, or else 0."""
        states = self.n - self.domain.n_inputs
        used = monomials(self.n, self.degree)[self.support.any(axis=0), :states]
        degree = int(used.sum(axis=1).max())
        return 0 if degree % 2 or self.domain.nonnegative else degree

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
