"""The noise of the readings and the process noise of a trajectory fit, by maximum likelihood."""

from dataclasses import replace

import numpy as np

from ..._data.noise import variance_law
from ..._polynomials.indices import Floats
from ..defaults import OUTLYING
from .joint_fit import JointFit
from .mesh import Mesh

_LEAST_NOISE = 1e-7  # in half-widths
_LEAST_PROCESS_NOISE = 1e-3  # of the noise, over the data's time scale
_LEAST_INDEPENDENCE = 0.01  # the least eigenvalue of the forcing's correlation
_PROBES = 6  # random vectors that estimate the traces in the likelihood's gradient
_LARGEST_FACTOR = 10.0  # the most that one update moves a variance against the others
_SIGNIFICANT = 2.0  # standard errors


def reweighted(fit: JointFit, rate: float) -> JointFit:
    """Return the fit with both kinds of noise one step nearer to their likeliest values."""
    errors, seen, n = fit.errors, fit.mesh.seen, fit.field.n
    factors, misses, shown = _variance_step(fit)
    noise = errors.noise * factors[:n]
    for j in np.flatnonzero(shown > 0.5):
        rows = seen[:, j] & (errors.inflation[:, j] == 1)
        if (squares := (misses[:, j] ** 2 * fit.mesh.counts[:, j])[rows]).any():
            law = variance_law(fit.states[:, j], squares, fit.states[rows, j])
            noise[:, j] = law * np.mean(squares / law[rows]) / np.mean(squares / noise[rows, j])
    noise = np.maximum(np.minimum(noise, 1), np.maximum(errors.rounding, _LEAST_NOISE) ** 2)
    inflation = outlier_inflation(fit.mesh, misses, noise)
    least = rate * (_LEAST_PROCESS_NOISE**2 * np.median(noise, axis=0) + _LEAST_NOISE**2)
    process_noise = np.maximum(errors.process_noise * factors[n:], least)
    return replace(
        fit,
        errors=replace(errors, noise=noise, process_noise=process_noise, inflation=inflation),
    )


def recorrelated(fit: JointFit) -> JointFit:
    """Return the fit with the forcing's correlation one step nearer to its likeliest."""
    probes = np.random.default_rng(0).choice([-1.0, 1.0], (_PROBES, *fit.innovations.shape))
    forces = fit.whitening.forces(np.concatenate([fit.innovations[None], probes]))
    increments = _increments(fit, forces) / np.sqrt(fit.mesh.steps[:, None])
    seen, *expected = increments.transpose(0, 2, 1) @ increments / increments.shape[1]
    covariance = fit.errors.forcing + seen - np.mean(expected, axis=0)
    sizes = np.sqrt(np.abs(np.diag(covariance))) + 1e-300
    values, vectors = np.linalg.eigh(covariance / np.outer(sizes, sizes))
    correlation = vectors * np.maximum(values, _LEAST_INDEPENDENCE) @ vectors.T
    return replace(fit, errors=replace(fit.errors, correlation=correlation))


def _increments(fit: JointFit, forces: Floats) -> Floats:
    """Return the process noise in each step that the defects' multipliers stand for."""
    return forces @ fit.errors.forcing * fit.mesh.steps[:, None]


def _variance_step(fit: JointFit) -> tuple[Floats, Floats, Floats]:
    """Return factors on the variances, the residuals, and the share of noise that they show.

    Each variance takes a share of the cost. Fisher scoring matches that with the share that it
    takes of random probes, which stand for data that follow the present variances.
    """
    seen, n = fit.mesh.seen, fit.field.n
    probes = np.random.default_rng(0).choice([-1.0, 1.0], (_PROBES, *fit.innovations.shape))
    whitened = fit.unexplained(np.concatenate([fit.innovations[None], probes]))
    forces, variances = fit.whitening.forces(whitened), seen * fit.variances
    pulls, increments = fit.defects.pulled_back(forces), _increments(fit, forces)
    shares = np.hstack([np.sum(variances * pulls**2, 1), np.sum(increments * forces, 1)])
    taken, expected = shares[0], shares[1:].mean(axis=0)

    effects = [fit.defects.moved(pulls[1:] * variances * unit) for unit in np.eye(n)]
    effects += [increments[1:] * unit for unit in np.eye(n)]
    flat = fit.unexplained(fit.whitening.whiten(np.array(effects))).reshape(2 * n, -1)
    information = flat @ flat.T / _PROBES
    # Process noise has to show beyond chance, or it would stand in for a weak term.
    if fit.determinant is None:
        chance = np.sqrt(2 * np.diag(information)[n:]) * fit.cost / fit.n_readings
        taken[n:] -= _SIGNIFICANT * chance
    shown = expected[:n] / np.maximum(seen.sum(axis=0), 1)
    return _scoring_step(information, taken, expected), variances * pulls[0], shown


def outlier_inflation(mesh: Mesh, misses: Floats, noise: Floats) -> Floats:
    """Return the factors on the readings' variances by which outliers lose their pull."""
    return np.maximum(1, misses**2 * mesh.counts / (OUTLYING**2 * noise))


def _scoring_step(information: Floats, taken: Floats, expected: Floats) -> Floats:
    """Return the limited factors w that best solve information (w - 1) = taken - expected."""
    overall = max(np.maximum(taken, 0).sum() / max(expected.sum(), 1e-300), 1e-4)
    factors = np.ones(len(taken))
    for _ in range(10):
        for k, row in enumerate(information):
            gap = taken[k] / overall - expected[k] - row @ (factors - 1)
            factors[k] = np.clip(
                factors[k] + gap / (row[k] + 1e-12), 1 / _LARGEST_FACTOR, _LARGEST_FACTOR
            )
    return overall * factors
