"""Solving for the flows at rings alone. Between rings, a sparse factorisation does the rest."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from relcore._checks import Array, ConvergenceError
from relcore.engine import chain
from relcore.engine.system import Matrix, System

Operator = Callable[[Array], Array]
_MOST_DIRECT = 200_000


def occupancy(drift: Matrix, s: complex) -> Operator:
    """The map from an inflow b to ``b @ inv(s - drift)``."""
    matrix = s * sparse.eye_array(drift.shape[0], format="csr") - drift
    count, labels = csgraph.connected_components(abs(matrix), connection="strong")
    if count < len(labels):
        return splu(matrix.T.tocsc()).solve
    # With no cycle, SciPy labels the rows in an order in which nothing fills in.
    order = np.argsort(labels)
    matrix = matrix[order][:, order].T.tocsc()
    solve = splu(matrix, "NATURAL", 0, relax=1, panel_size=1, options={"Equil": False}).solve
    return lambda inflow: solve(inflow[order])[labels]


def fixed_point(step: Operator, source: Array, guess: Array | None = None) -> tuple[Array, float]:
    """Solve u = source + step(u) by GMRES, and estimate the relative error.

    SciPy's GMRES keeps its Hessenberg matrix to itself; its least singular value is what turns
    a small residual into a small error, or shows that it does not.
    """
    size = len(source)
    target = 2e-15 if size <= 20_000 else 1e-11
    most = min(size, 600, max(60, 40_000_000 // size))
    u = np.zeros_like(source) if guess is None else guess
    scale, weakest, last = np.linalg.norm(source), 1.0, np.inf
    for _ in range(12):
        residual = source + step(u) - u
        norm, scale = np.linalg.norm(residual), max(scale, np.linalg.norm(u))
        if norm <= 30 * target * scale or norm > last / 2:
            break
        last, basis = norm, np.empty((most + 1, size), residual.dtype)
        basis[0] = residual / norm
        triangle, turn = np.zeros((most, most), basis.dtype), np.eye(most + 1, dtype=basis.dtype)
        for k in range(most):
            vector, column = basis[k] - step(basis[k]), np.zeros(k + 1, basis.dtype)
            for _ in range(2):
                overlap = (basis[: k + 1] @ vector.conj()).conj()
                vector -= overlap @ basis[: k + 1]
                column += overlap
            length = np.linalg.norm(vector)
            column = turn[: k + 1, : k + 1] @ column
            a, hypot = column[k], np.hypot(abs(column[k]), length)
            if hypot == 0:
                raise ConvergenceError("the flows have no single solution; use simulate()")
            rotation = np.array([[np.conj(a), length], [-length, a]]) / hypot
            turn[k : k + 2, : k + 2] = rotation @ turn[k : k + 2, : k + 2]
            triangle[:k, k], triangle[k, k] = column[:k], hypot
            if norm * abs(turn[k + 1, 0]) <= target * scale or length < 1e-15:
                break
            basis[k + 1] = vector / length
        triangle = triangle[: k + 1, : k + 1]
        u = u + solve_triangular(triangle, norm * turn[: k + 1, 0]) @ basis[: k + 1]
        weakest = min(weakest, np.linalg.svd(triangle, compute_uv=False)[-1])
    if not norm <= 1e-9 * scale:
        raise ConvergenceError(
            f"the flows did not converge (residual {norm / scale:.1e}); use simulate()"
        )
    return u, float((norm / (scale or 1) + 1e-15) / weakest)


def balance(step: Operator, size: int, kind: np.dtype) -> tuple[Array, float]:
    """The flows of total 1 that a step, which loses nothing, leaves as they are."""
    even = np.full(size, 1 / size, kind)
    u, error = fixed_point(lambda u: step(u) - u.sum() * even, even)
    return u, 10 * error


def _cycle(system: System, s: complex) -> tuple[Operator, Operator]:
    spend, back, out = occupancy(system.drift, s), system.ring_in.T.tocsr(), system.ring_out.T
    return spend, lambda rings: out @ spend(back @ rings)


def stationary(system: System) -> tuple[Array, float]:
    """The long-run time in each row of an irreducible system with no clock left."""
    spend, step = _cycle(system, 0)
    try:
        rings, error = balance(step, system.ring_in.shape[0], system.drift.dtype)
    except ConvergenceError:
        if system.signed or system.size > _MOST_DIRECT:
            raise
        return chain.stationary(system.generator)
    time = spend(rings @ system.ring_in)
    return time / time.sum(), error


def transform(system: System, s: complex) -> Array:
    """The Laplace transform of the probabilities of a system with no clock left."""
    spend, step = _cycle(system, s)
    first = spend(system.start.astype(complex))
    if not system.ring_out.nnz:
        return first
    return first + spend(fixed_point(step, first @ system.ring_out)[0] @ system.ring_in)
