"""The job as a sequence of runs of length τ: their rules, and samples drawn by those rules."""

import math

import numpy as np
from scipy import stats

from relcore._checks import Array, InputError
from relcore.models.gaver.transforms import Job

MOST_WORK = 3e9


def too_long(what: str) -> InputError:
    """The refusal for a job with too many runs."""
    return InputError(
        f"{what} of this job is past the size limit: it needs too many runs of stage_time; "
        "mean(), var() and transform() have no such limit"
    )


def devices(job: Job, time: Array) -> Array:
    """How the devices move during a run. Index: 2 × (primary has failed) + (standby is up)."""
    mixed, down = -np.expm1(-(job.beta + job.mu) * time), job.beta / (job.beta + job.mu)
    kept, up = np.exp(-(job.beta + job.mu) * time), job.mu / (job.beta + job.mu)
    standby = np.array([[down + up * kept, up * mixed], [down * mixed, up + down * kept]])
    lasts, fails = np.exp(-job.alpha * time), -np.expm1(-job.alpha * time)
    primary = np.array([[lasts, fails], [0 * lasts, 1 + 0 * lasts]])
    return np.einsum("ab...,ij...->...aibj", primary, standby).reshape(*np.shape(time), 4, 4)


def endings() -> tuple[Array, Array, Array]:
    """How an attempt ends: the stage is done; the standby takes over; or both devices are down."""
    done, swap, wait = np.zeros((3, 4, 4))
    done[0, 0] = done[1, 1] = swap[3, 0] = wait[2, 0] = 1
    return done, swap, wait


def sample(job: Job, count: int, rng: np.random.Generator) -> Array:
    """Simulate whole jobs, an attempt at a time."""
    stages = np.full(count, job.stages) if job.stages else rng.geometric(job.stop, count)
    runs, extra, up = np.zeros(count), np.zeros(count), np.full(count, bool(job.state))
    going = np.arange(count)
    while going.size:
        whole, scraps = _attempts(job, going.size, rng)
        moves = devices(job, whole * job.tau + scraps)[np.arange(going.size), up[going] * 1]
        outcome = (moves.cumsum(axis=1)[:, :3] <= rng.random((going.size, 1))).sum(axis=1)
        runs[going] += whole
        extra[going] += scraps + (outcome == 2) * rng.exponential(1 / job.mu, going.size)
        up[going] = outcome == 1
        stages[going] -= outcome < 2
        going = going[stages[going] > 0]
    return runs * job.tau + extra


def _attempts(job: Job, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """The whole runs in each attempt, and the time lost to runs that were cut short."""
    clean = math.exp(-job.gamma * job.tau)
    scraps: Array = np.zeros(count)
    if job.check == "continuous":
        if job.gamma:
            owner = np.repeat(np.arange(count), rng.geometric(clean, count) - 1)
            cut = stats.truncexpon.ppf(rng.random(len(owner)), job.gamma * job.tau) / job.gamma
            scraps = np.bincount(owner, cut, count)
        return np.ones(count), scraps
    # Each pair of tries at two in a row is a wait for a clean run and then one more run.
    pairs = rng.geometric(clean, count) if job.check == "two_in_a_row" else 0
    needed = {"end_of_stage": 1, "two_clean_runs": 2}.get(job.check, pairs)
    return needed + rng.negative_binomial(needed, clean, count) + pairs, scraps
