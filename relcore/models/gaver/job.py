"""`StagedJob`, with the methods of a SciPy distribution."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from relcore import _checks as check
from relcore._checks import Array, InputError
from relcore.models.gaver import runs, transforms
from relcore.models.gaver.cut_runs import CutRuns
from relcore.models.gaver.whole_runs import WholeRuns

CHECKS = ("continuous", "end_of_stage", "two_clean_runs", "two_in_a_row")
MOST_RUNS = 200_000
MOST_EXPOSURE = 200
_CUTOFFS = (1e-22, 1e-35, 1e-80, 1e-305)  # a tail needs fifteen digits of room below it


@dataclass(frozen=True, kw_only=True)
class StagedJob:
    """The time to finish a job that repeats a stage whenever its device fails during it.

    A failure of the primary device is found at the end of the stage. The standby then takes
    over, or the job waits for it to be repaired. A glitch spoils a run and harms no device.

    Parameters
    ----------
    stage_time
        τ, the length of a stage.
    primary_failure_rate, standby_failure_rate, repair_rate
        α, β and μ.
    stages, stop_probability
        Give one: a fixed number n of stages, or the chance p that each stage is the last.
    standby_up
        Whether the standby works when the job starts (the paper's state 2).
    glitch_rate
        γ.
    glitch_check
        How glitches are found: at once (``"continuous"``), at the ``"end_of_stage"``, or by
        repeating the stage until there are ``"two_clean_runs"`` or ``"two_in_a_row"``.

    Examples
    --------
    >>> job = StagedJob(
    ...     stage_time=1, primary_failure_rate=0.1, standby_failure_rate=0.05, repair_rate=0.5,
    ...     stages=5,
    ... )
    >>> round(job.mean(), 4), round(job.cdf(5), 4), job.ppf(0.5)
    (5.6882, 0.6065, 5.0)
    """

    stage_time: float
    primary_failure_rate: float
    standby_failure_rate: float
    repair_rate: float
    stages: int | None = None
    stop_probability: float | None = None
    standby_up: bool = True
    glitch_rate: float = 0
    glitch_check: str = "continuous"

    def __post_init__(self) -> None:
        for name in ("stage_time", "repair_rate"):
            check.store(self, **{name: check.number(name, getattr(self, name), positive=True)})
        for name in ("primary_failure_rate", "standby_failure_rate", "glitch_rate"):
            check.store(self, **{name: check.number(name, getattr(self, name))})
        if (self.stages is None) == (self.stop_probability is None):
            raise InputError("give stages or stop_probability, one of the two")
        if self.stages is not None:
            check.store(self, stages=check.whole("stages", self.stages, 1, 10**12))
        else:
            stop = check.number("stop_probability", self.stop_probability, positive=True, most=1)
            if stop < 1e-12:
                raise InputError(f"stop_probability must be at least 1e-12; got {stop:g}")
            check.store(self, stop_probability=stop)
        if not isinstance(self.standby_up, bool | np.bool_):
            raise InputError(
                f"standby_up must be True or False; got {check.brief(self.standby_up)}"
            )
        check.choice("glitch_check", self.glitch_check, CHECKS)
        if (self.primary_failure_rate + self.glitch_rate) * self.stage_time > MOST_EXPOSURE:
            raise InputError(
                "(primary_failure_rate + glitch_rate) × stage_time must be at most "
                f"{MOST_EXPOSURE}; past that limit a stage all but never succeeds"
            )

    def transform(self, s: Any) -> Array:
        """The paper's matrix h_ij(s) for the whole job, as the last two axes.

        Entry [i-1, j-1] is E[exp(-s T); the job ends in state j], given that it starts in i.
        State 1 has the standby under repair, and state 2 has it up. `s` may be complex.
        """
        points = np.asarray(s)
        if points.dtype.kind not in "iufc" or not np.isfinite(points).all():
            raise InputError(f"s must be a finite real or complex number; got {check.brief(s)}")
        with np.errstate(under="ignore"):
            return self._job.whole(points * 1.0)

    def mean(self) -> float:
        """The mean time to finish."""
        return self._moments[0]

    def var(self) -> float:
        """The variance of the time to finish."""
        return self._moments[1]

    def cdf(self, t: Any) -> Any:
        """P(T ≤ t). It includes the jump at t, if t is a multiple of the stage time."""
        t = check.reals("t", t)
        return check.like(t, self._tails(t.ravel(), 0))

    def sf(self, t: Any) -> Any:
        """P(T > t), the risk of missing a deadline, with its own digits far into the tail."""
        t = check.reals("t", t)
        return check.like(t, self._tails(t.ravel(), 1))

    def ppf(self, q: Any) -> Any:
        """The least t with P(T ≤ t) ≥ q; for q = 0, the least time that the job can take."""
        q = check.reals("q", q)
        if ((q < 0) | (q > 1)).any():
            raise InputError(f"q must be from 0 to 1; got {check.brief(q.tolist())}")
        levels, tau = q.ravel(), self.stage_time
        least = (self.stages or 1) * (1 + self.glitch_check.startswith("two"))
        rarest = np.minimum(levels, 1 - levels).min(initial=1, where=(levels > 0) & (levels < 1))
        law = self._law(math.inf, next(c for c in _CUTOFFS if rarest > c * 1e15 or c < 1e-300))

        def enough(whole: Array, part: Array, slack: float = 0) -> Array:
            below, above = self._split(law, whole, part)
            return np.where(
                levels < 0.5, below >= levels * (1 - slack), above <= 1 - levels + slack / 4
            )

        # First the run in which the level is reached, so that a jump is hit exactly.
        low, high = np.full(len(levels), least - 1.0), np.full(len(levels), least * 1.0)
        while (short := ~enough(high, 0 * high, 2e-15) & (levels < 1)).any():
            high[short] *= 2
        while (high - low > np.maximum(1, high * 1e-15)).any():
            middle = np.ceil((low + high) / 2)
            reached = enough(middle, 0 * middle, 2e-15)
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        part = np.zeros(len(levels))
        for step in 0.5 ** np.arange(1, 51):
            part += step * ~enough(high - 1, part + step)
        found = np.where((part > 1 - 1e-12) | (high == least), high, high - 1 + part + step)
        return check.like(q, np.where((levels == 1) & (self.var() > 0), np.inf, found * tau))

    def rvs(self, size: Any = None, random_state: Any = None) -> Any:
        """Random times to finish. `random_state` is a seed or a NumPy generator."""
        sizes = () if size is None else size if np.iterable(size) else (size,)
        shape = tuple(check.whole("size", n, 0, 10**8) for n in sizes)
        count = check.whole("size", math.prod(shape), 0, 10**8)
        if (count + 1000) * self._runs > runs.MOST_WORK:
            raise runs.too_long("this sample")
        if isinstance(random_state, np.random.RandomState):
            random_state = random_state.randint(2**31, size=4)
        try:
            rng = np.random.default_rng(random_state)
        except (TypeError, ValueError):
            shown = check.brief(random_state)
            raise InputError(f"random_state must be a seed or a generator; got {shown}") from None
        blocks = [min(100_000, count - done) for done in range(0, count, 100_000)] or [0]
        return check.like(
            np.empty(shape), np.concatenate([runs.sample(self._job, n, rng) for n in blocks])
        )

    def mean_wait(self, *, arrival_rate: float) -> float:
        """The long-run mean wait before service, when such jobs arrive as a Poisson stream.

        While idle the primary cannot fail, and the standby goes on failing and being repaired.
        A load of 1 or more is refused.
        """
        return transforms.mean_wait(self._job, check.number("arrival_rate", arrival_rate))

    @cached_property
    def _job(self) -> transforms.Job:
        rates = self.primary_failure_rate, self.standby_failure_rate, self.repair_rate
        glitches = self.glitch_rate, self.glitch_check
        length = self.stages, self.stop_probability
        return transforms.Job(self.stage_time, *rates, *glitches, *length, int(self.standby_up))

    @cached_property
    def _moments(self) -> tuple[float, float]:
        return transforms.moments(self._job)

    @cached_property
    def _runs(self) -> float:
        """About how many runs the job takes."""
        job = self._job
        glitches = math.exp(job.gamma * job.tau * (1 + (job.check == "two_in_a_row")))
        return (job.stages or 1 / job.stop) * glitches / (job.attempt(job.alpha) or 1e-300)

    @cached_property
    def _laws(self) -> dict[float, tuple[float, Any]]:
        return {}

    def _law(self, horizon: float, cutoff: float) -> Any:
        """The tabulated law, far enough in time and deep enough into its tails."""
        for depth, (reach, law) in self._laws.items():
            if depth <= cutoff and (reach >= horizon or law.complete):
                return law
        job = self._job
        spread = 1 if job.stages and job.stages > 20 else -math.log(cutoff) / (job.stages or 1)
        if min(horizon, self._runs * spread) > MOST_RUNS:
            raise runs.too_long("the distribution")
        kind = CutRuns if job.gamma and job.check == "continuous" else WholeRuns
        self._laws[cutoff] = horizon, kind(job, horizon, cutoff)
        return self._laws[cutoff][1]

    @staticmethod
    def _split(law: Any, whole: Array, part: Array) -> Array:
        """Both tails. The smaller is summed from positive terms; the larger is the rest."""
        blocks = [slice(k, k + 4096) for k in range(0, len(whole), 4096)] or [slice(0)]
        below, above = np.hstack([law.tails(whole[block], part[block]) for block in blocks])
        return np.where(below < above, [below, 1 - below], [1 - above, above])

    def _tails(self, t: Array, side: int) -> Array:
        result = np.where(t > 0, 1.0 - side, side * 1.0)
        inside = (t >= self.stage_time * (self.stages or 1) * (1 - 1e-14)) & np.isfinite(t)
        result[~inside & (t < np.inf)] = side
        with np.errstate(over="ignore"):
            position = np.minimum(t[inside] / self.stage_time, 1e200)
        whole = np.floor(position * (1 + 1e-14 * (position < 1e12)))  # 0.3 / 0.1 is three stages
        part = np.maximum(position - whole, 0)
        for cutoff in _CUTOFFS:
            values = self._split(self._law(whole.max(initial=0), cutoff), whole, part)[side]
            if values.min(initial=1) > cutoff * 1e15:
                break
        result[inside] = values
        return result
