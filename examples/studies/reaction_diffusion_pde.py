"""The paper's reaction-diffusion equations, by Chebyshev collocation, and their POD.

r_t = D r_xx + 100 (s - r^2 - r^3),    s_t = D s_xx - r + 0.01,    r = -2, s = -4 at x = -1, 1.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from scipy.integrate import odeint

DIFFUSION, DT = 0.1289228, 0.005
WALL_R, WALL_S = -2.0, -4.0


def collocation(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return Chebyshev-Lobatto points, their second-derivative matrix and quadrature weights."""
    points = chebyshev.chebpts2(size)
    to_series = np.linalg.inv(chebyshev.chebvander(points, size - 1))
    second = chebyshev.chebval(points, chebyshev.chebder(to_series, 2)).T
    return points, second, chebyshev.chebval(1, chebyshev.chebint(to_series, lbnd=-1))


def solve_pde(size: int, settle: float, n_snapshots: int) -> np.ndarray:
    """Return snapshots of (r, s) side by side at an even number of points, from the time `settle`.

    The start and so the solution are even in x. Only one half is solved for, which also keeps
    rounding errors from breaking the symmetry.
    """
    half, second = size // 2, collocation(size)[1]
    folded = DIFFUSION * (second[1:half, 1:half] + second[1:half, -2 : half - 1 : -1])
    unit = np.eye(half - 1)

    def field(state: np.ndarray, _: float) -> np.ndarray:
        r, s = state.reshape(2, -1)
        reaction = 100 * (s - r * r * (1 + r))
        return np.concatenate([folded @ (r - WALL_R) + reaction, folded @ (s - WALL_S) - r + 0.01])

    def jacobian(state: np.ndarray, _: float) -> np.ndarray:
        r = state[: half - 1]
        return np.block([[folded - np.diag(100 * r * (2 + 3 * r)), 100 * unit], [-unit, folded]])

    times = np.append(0, settle + DT * np.arange(n_snapshots))
    start = np.repeat([WALL_R, WALL_S], half - 1)
    run = odeint(field, start, times, Dfun=jacobian, rtol=1e-10, atol=1e-12, mxstep=10**7)[1:]
    parts = []
    for inner, wall in zip(np.split(run, 2, axis=1), (WALL_R, WALL_S), strict=True):
        walls = np.full((len(run), 1), wall)
        parts += [walls, inner, inner[:, ::-1], walls]
    return np.hstack(parts)


@dataclass(frozen=True)
class POD:
    """Modes (rows) that are orthonormal in the quadrature `weights`, about the `mean`."""

    mean: np.ndarray
    modes: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, snapshots: np.ndarray, n_modes: int) -> "POD":
        weights = np.tile(collocation(snapshots.shape[1] // 2)[2], 2)
        mean, root = snapshots.mean(axis=0), np.sqrt(weights)
        modes = np.linalg.svd((snapshots - mean) * root, full_matrices=False)[2][:n_modes]
        return cls(mean, modes / root, weights)

    def amplitudes(self, snapshots: np.ndarray) -> np.ndarray:
        return (snapshots - self.mean) * self.weights @ self.modes.T

    def fields(self, amplitudes: np.ndarray) -> np.ndarray:
        return self.mean + amplitudes @ self.modes[: amplitudes.shape[1]]
