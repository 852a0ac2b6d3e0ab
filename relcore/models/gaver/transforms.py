"""The transform of the job's time, and the moments and the mean wait that follow from it.

The formulas take complex arrays or ``Decimal`` numbers. With a hundred digits to spare, plain
differences give derivatives that no cancellation can spoil.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext
from typing import Any

import numpy as np
from scipy.optimize import brentq

from relcore._checks import Array, InputError


@dataclass(frozen=True)
class Job:
    """A checked job in the paper's symbols. State 0: standby under repair; 1: standby up."""

    tau: Any
    alpha: Any
    beta: Any
    mu: Any
    gamma: Any
    check: str
    stages: int | None
    stop: Any
    state: int

    def attempt(self, s: Any) -> Any:
        """The transform of one attempt at a stage, glitches included: equations (7) to (9)."""
        clean, glitch = np.exp(-(s + self.gamma) * self.tau), self.gamma
        if self.check == "continuous":
            if glitch == 0:
                return clean
            return (s + glitch) * clean / (s + glitch * clean)
        spoilt = np.exp(-s * self.tau) - clean
        if self.check == "two_in_a_row":
            return clean**2 / (1 - spoilt * (1 + clean))
        return (clean / (1 - spoilt)) ** (1 if self.check == "end_of_stage" else 2)

    def stage(self, s: Any) -> Array:
        """The matrix of one stage, with the two states as its last axes."""
        beta, mu, both = self.beta, self.mu, self.beta + self.mu

        def standby(slow: Any, fast: Any) -> list[list[Any]]:
            return [
                [(beta * slow + mu * fast) / both, mu * (slow - fast) / both],
                [beta * (slow - fast) / both, (mu * slow + beta * fast) / both],
            ]

        slow, fast = self.attempt(s + self.alpha), self.attempt(s + self.alpha + both)
        done = standby(slow, fast)
        failed = standby(self.attempt(s) - slow, self.attempt(s + both) - fast)
        again = [down * mu / (s + mu) + up for down, up in failed]
        # 1 - again[0], arranged so that nothing cancels at s = 0.
        leaves = (1 - self.attempt(s)) + slow + failed[0][0] * s / (s + mu)
        first = [entry / leaves for entry in done[0]]
        second = [entry + again[1] * later for entry, later in zip(done[1], first)]
        return np.moveaxis(np.array([first, second]), (0, 1), (-2, -1))

    def whole(self, s: Any) -> Array:
        """The matrix of the whole job."""
        stage = self.stage(s)
        if self.stages is not None:
            return np.linalg.matrix_power(stage, self.stages)
        return self.stop * stage @ _inverse(np.eye(2, dtype=int) - (1 - self.stop) * stage)


def _inverse(matrix: Array) -> Array:
    (a, b), (c, d) = np.moveaxis(matrix, (-2, -1), (0, 1))
    return np.moveaxis(np.array([[d, -b], [-c, a]]) / (a * d - b * c), (0, 1), (-2, -1))


def _precisely(job: Job, compute: Callable[[Job, Decimal], Any]) -> Any:
    """Call `compute` with the job in decimals, and an s so small that s·T is negligible."""
    hard = int((job.alpha + job.gamma) * job.tau)  # digits lost where attempts rarely succeed
    with localcontext(Context(prec=240 + 4 * hard, Emax=MAX_EMAX, Emin=MIN_EMIN)):
        names = ["tau", "alpha", "beta", "mu", "gamma"] + (["stop"] if job.stop else [])
        decimals: dict[str, Any] = {name: Decimal(getattr(job, name)) for name in names}
        exact = replace(job, **decimals)
        scale = exact.tau + 1 / exact.mu
        rough = Decimal(10) ** (-100 - 2 * hard) / scale
        mean = (1 - exact.whole(rough)[0].sum()) / rough
        return compute(exact, Decimal("1e-40") / mean)


def moments(job: Job) -> tuple[float, float]:
    """The mean and the variance of the job's time."""

    def compute(job: Job, s: Decimal) -> tuple[float, float]:
        below, above = (job.whole(point)[job.state].sum().ln() for point in (-s, s))
        mean, variance = (below - above) / (2 * s), (below + above) / s**2
        return float(mean), float(variance) if variance > (mean * Decimal("1e-30")) ** 2 else 0.0

    return _precisely(job, compute)


def mean_wait(job: Job, arrival_rate: float) -> float:
    """The mean time in a first-come, first-served queue with Poisson arrivals.

    Lindley's recursion gives φ(s) [(s - λ) I + λ H(s)] = y [λ I + (s - λ) R] for the transform
    φ of the wait, by the standby's state. R carries that state across an idle spell. The row y
    is fixed by φ(0) 1 = 1, and by φ staying finite where the left matrix is singular.
    """

    def compute(job: Job, s: Decimal) -> float:
        lam, one = Decimal(arrival_rate), np.eye(2, dtype=int)
        (_, to_up), (to_down, _) = job.whole(s * s)
        service = (1 - job.whole(s).sum(axis=1)) / s
        load = lam * (to_down * service[0] + to_up * service[1]) / (to_down + to_up)
        if load >= 1 - Decimal("1e-14"):
            raise InputError(
                f"arrival_rate={arrival_rate:g} gives a load of {float(load):.4g}; the queue is "
                f"stable only below 1, that is for arrival_rate < {float(lam / load):.4g}"
            )
        idle = lam * _inverse(lam * one - np.array([[-job.mu, job.mu], [job.beta, -job.beta]]))

        def left(s: Decimal) -> Array:
            return (s - lam) * one + lam * job.whole(s)

        def right(s: Decimal) -> Array:
            return lam * one + (s - lam) * idle

        def lesser(x: float) -> float:  # the lesser eigenvalue of the left matrix at s = λ x
            (a, b), (c, d) = left(lam * Decimal(x) + s)
            return float((a + d - ((a - d) ** 2 + 4 * b * c).sqrt()) / lam)

        root = lam * Decimal(brentq(lesser, 0, 2, xtol=1e-300, rtol=1e-15))
        # Its null vector there is the lesser eigenvector of H, which is well conditioned.
        (a, b), (c, d) = job.whole(root)
        value = (a + d - ((a - d) ** 2 + 4 * b * c).sqrt()) / 2
        null = max([b, value - a], [value - d, c], key=lambda v: abs(v[0]) + abs(v[1]))
        first, second = right(root) @ np.array(null)
        y = np.array([second, -first])
        below, above = ((y @ right(point) @ _inverse(left(point))).sum() for point in (-s, s))
        return float((below - above) / (s * (below + above)))

    return _precisely(job, compute) if arrival_rate else 0.0
