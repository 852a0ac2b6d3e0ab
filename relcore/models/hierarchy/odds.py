"""The product formula for one working path, carried as odds so that nothing overflows."""

import math
from typing import NamedTuple


class Branch(NamedTuple):
    """A subtree by itself: log(time down / time up), and how fast a down spell ends."""

    log_odds: float
    recovery: float


def _softplus(x: float) -> float:
    return x + math.log1p(math.exp(-x)) if x > 0 else math.log1p(math.exp(x))


def log_add(a: float, b: float) -> float:
    """log(exp(a) + exp(b))."""
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))


def log_dead(branch: Branch) -> float:
    """The logarithm of the share of time that a branch by itself is down."""
    return -_softplus(-branch.log_odds)


def all_dead(branches: list[tuple[Branch, int]]) -> Branch:
    """Branches side by side, each with a count: the row is down when all of them are."""
    dead = recovery = 0.0
    for branch, count in branches:
        dead += count * log_dead(branch)
        recovery += count * branch.recovery
    if dead < -1e-200:
        return Branch(dead - math.log(-math.expm1(dead)), recovery)
    # Each is all but never up, so the chances of being up simply add.
    best = min(branch.log_odds for branch, _ in branches)
    return Branch(
        best - math.log(sum(n * math.exp(best - b.log_odds) for b, n in branches)), recovery
    )


def behind(mean_up: float, mean_down: float, below: Branch | None) -> Branch:
    """A unit with whatever hangs below it. Either freezes while the other is down: odds add."""
    own = math.log(mean_down) - math.log(mean_up)
    if below is None:
        return Branch(own, 1 / mean_down)
    total = log_add(own, below.log_odds)
    mine, theirs = math.exp(own - total), math.exp(below.log_odds - total)
    return Branch(total, mine / mean_down + theirs * below.recovery)
