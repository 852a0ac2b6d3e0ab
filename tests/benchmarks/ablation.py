"""What each numerical method that no chapter needs gains: solve a model with it and without it.

Times are processor times of one solve. Errors are against a closed form where there is one, and are
otherwise the solver's own estimate. Run this file with parts of method names to measure only those.
"""

import contextlib
import math
import signal
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple
from unittest import mock

import numpy as np
import standard_chains as rules
from scipy import integrate, special, stats
from timing import power_of_ten, row, seconds, table

from relcore import AccuracyWarning, Exponential, Fixed, StateModel
from relcore._checks import ConvergenceError, InputError
from relcore.durations import convert
from relcore.engine.markov import transient
from relcore.engine.markov.jumps import Stalled
from relcore.engine.numerics import quadrature

# A solve without the method is stopped at this many times the time with it, or this many seconds.
PATIENCE, LEAST_PATIENCE = 5, 3.0


class Problem(NamedTuple):
    """`solve()` returns a value and its estimated error. `exact` is None with no closed form."""

    solve: Callable
    exact: float | None = None


class Ablation(NamedTuple):
    """A method, a model that uses it, and the engine's attribute to replace to switch it off."""

    method: str
    model: str
    prepare: Callable[[], Problem]
    attribute: str
    replacement: object


def steady(model, exact=None, **options):
    def solve():
        result = model.steady_state(**options)
        return result.unavailability, result.error

    model.states  # noqa: B018 (the states are found before the timing starts)
    return Problem(solve, exact)


def at_time(model, t, exact=None, **options):
    def solve():
        result = model.transient(t, **options)
        return result.unavailability.item(), result.error

    return Problem(solve, exact)


def unreliability(model, t, exact=None):
    def solve():
        result = model.unreliability(t)
        return float(result), float(result.error)

    return Problem(solve, exact)


def parallel(lives, repairs):
    """Independent units, each with its own crew. The system is down while all of them are."""
    states = list(np.ndindex(*[2] * len(lives)))
    model = StateModel(start=states[0], down={states[-1]})
    for k, durations in enumerate(zip(lives, repairs)):
        for failed, name in enumerate(["life", "repair"]):
            moves = {s: (*s[:k], 1 - failed, *s[k + 1 :]) for s in states if s[k] == failed}
            model.clock(f"{name} {k}", durations[failed], moves)
    return model


def down_with_fixed_repair(t, rate, repair):
    """The unavailability of one unit. It is up at t if every failure has been repaired."""
    done = np.arange(int(t / repair) + 1)
    return 1 - stats.poisson.pmf(done, rate * (t - done * repair)).sum()


def queue(service, room, rate, limit):
    """An M/G/1 queue, which is down while it holds more than `limit` jobs."""
    model = StateModel(start=0, down=range(limit + 1, room + 1))
    for length in range(room):
        model.transition(length, length + 1, rate=rate)
    model.clock("service", service, {length + 1: length for length in range(room)})
    return model


def independent_queues(queues):
    return steady(rules.queues(*queues).model(), 1 - queues.availability())


def catastrophes(size=40_000, rate=1e-4):
    """Growth at rate 1, with returns to 0, leaves a geometric size."""
    model = StateModel(start=0, down=range(size // 2, size))
    for state in range(size - 1):
        model.transition(state, state + 1, rate=1)
        model.transition(state + 1, 0, rate=rate)
    return steady(model, math.exp(-math.log1p(rate) * (size // 2)))


def stiff_components(t=1e5):
    components, failed = rules.components(12), np.ones(1)
    for failure, repair in components.rates:
        down = -math.expm1(-(failure + repair) * t) * failure / (failure + repair)
        failed = np.convolve(failed, [1 - down, down])
    return at_time(rules.queues(*components).model(), t, failed[components.limit + 1 :].sum())


def stiff_downtime(t=1e9, failure=1e-3):
    model = parallel([Exponential(rate=failure)], [Exponential(rate=1)])

    def solve():
        result = model.accumulated(t)
        return result.time[(1,)].item() / t, result.error

    return Problem(solve, failure / (1 + failure) * (1 - 1 / ((1 + failure) * t)))


def erlang_units():
    """Three units whose time scales are 100 times apart. Each is down a quarter of the time."""
    scales = [1, 1e2, 1e4]
    lives, repairs = ([stats.gamma(16, scale=mean * s) for s in scales] for mean in (3, 1))
    return steady(parallel(lives, repairs), 0.25**3)


def proof_tests(periods, rate=1e-4):
    """Redundant channels with hidden failures, each of which is tested at its own period."""
    states = list(np.ndindex(*[2] * len(periods)))
    model = StateModel(start=states[0], down={states[-1]})
    for k, period in enumerate(periods):
        for state in states:
            if not state[k]:
                model.transition(state, (*state[:k], 1, *state[k + 1 :]), rate=rate)
        model.clock(f"test {k}", Fixed(period), {s: (*s[:k], 0, *s[k + 1 :]) for s in states})

    def down(t):
        return np.prod([-np.expm1(-rate * (t % period)) for period in periods], axis=0)

    return model, down


def proof_tests_steady(*periods):
    model, down = proof_tests(periods)
    common, (x, w) = math.gcd(*periods), np.polynomial.legendre.leggauss(12)
    times = common * (np.arange(math.lcm(*periods) // common)[:, None] + (x + 1) / 2)
    return steady(model, (down(times) @ w).mean() / 2)


def proof_tests_life():
    model, _ = proof_tests([720, 1440, 2160, 4320, 8640, 2880, 720], rate=1e-8)

    def solve():
        life = model.mean_time_to_failure()
        return 1.0, life.error / abs(life)  # in units of the mean

    return Problem(solve)


def proof_tests_at(t):
    model, down = proof_tests([720, 1440])
    return at_time(model, t, down(t))


def priority_repair():
    """One crew serves two units, and the first pre-empts the second, whose repair later resumes."""
    model = StateModel(start="none", down={"first", "both"})
    for source, target in [("none", "first"), ("second", "both")]:
        model.transition(source, target, rate=0.3)
    for source, target in [("none", "second"), ("first", "both")]:
        model.transition(source, target, rate=0.2)
    model.clock("urgent", Fixed(0.7), {"first": "none", "both": "second"})
    model.clock("routine", Fixed(math.pi), {"second": "none"}, paused={"both"})
    return steady(model, 0.21 / 1.21)


def paused_job(t=3.0):
    """A job pauses at rate 1 for exponential times of mean 1."""
    model = StateModel(start="busy", down={"done"})
    work = stats.triang(0.3, 0.5, 1)
    model.transition("busy", "paused", rate=1)
    model.transition("paused", "busy", rate=1)
    model.clock("job", work, {"busy": "done"}, paused={"paused"})

    def done(x, pauses=np.arange(1, 60)):  # noqa: B008
        waited = stats.poisson.pmf(pauses, x) @ special.gammainc(pauses, t - x)
        return work.pdf(x) * (math.exp(-x) + waited)

    return unreliability(model, t, integrate.quad(done, 0.5, 1.5, points=[0.8])[0])


def rare_failure(t=0.4):
    life, model = stats.lognorm(0.1), StateModel(start="up", down={"down"})
    model.clock("life", life, {"up": "down"})
    return unreliability(model, t, life.cdf(t))


def fixed_repairs(t):
    model = parallel([Exponential(rate=0.4)] * 2, [Fixed(1), Fixed(0.5)])
    return at_time(model, t, math.prod(down_with_fixed_repair(t, 0.4, r) for r in (1, 0.5)))


def late_fixed_repair(t):
    return at_time(parallel([Exponential(rate=0.4)], [Fixed(1)]), t, 0.4 / 1.4)


def competing_start(first, second):
    """The probability that a clock beats another, which started an exponential time earlier."""
    model = StateModel(start="one", down={"second"})
    model.transition("one", "both", rate=1)
    model.clock("first", first, {"one": "first", "both": "first"})
    model.clock("second", second, {"both": "second"})
    return model


def bounded_and_lognormal():
    first, second = stats.beta(2, 0.7), stats.lognorm(1, scale=0.3)

    def beaten(t):
        return integrate.quad(lambda x: math.exp(-x) * second.cdf(t - x), 0, t)[0]

    exact = integrate.quad(beaten, 0, 1, weight="alg", wvar=(1, -0.3))[0] / special.beta(2, 0.7)
    return steady(competing_start(first, second), exact)


def bounded_lives(t=0.9):
    first, second = stats.beta(1, 2), stats.beta(1, 2)

    def wins(y, x):
        return math.exp(-x) * 2 * (1 - y) * (1 - x - y) ** 2

    exact = integrate.dblquad(wins, 0, t, 0, lambda x: t - x)[0]
    return at_time(competing_start(first, second), t, exact)


def repeated_pole():
    """An Erlang distribution in a form that the engine does not recognise."""
    first, second = stats.gengamma(3, 1, scale=0.4), stats.gengamma(3, 1, scale=0.2)
    erlang = competing_start(stats.gamma(3, scale=0.4), stats.gamma(3, scale=0.2))
    exact = erlang.steady_state().unavailability
    return steady(competing_start(first, second), exact, tolerance=1e-9)


def observed_repairs():
    times = np.random.default_rng(0).lognormal(size=20_000)
    return steady(queue(stats.ecdf(times), 60, 0.05, 0), 0.05 * times.mean())


def by_simulation(self, times, **_):
    return self.simulate_transient(times, runs=1_000_000, seed=1)


class PanelsOnEveryAtom(quadrature.Panels):
    def __init__(self, table, fastest, order, most, *rest):
        super().__init__(table, fastest, order, sys.maxsize, *rest)


def stall(*_):
    raise Stalled


def unchanged(system):
    return system


ABLATIONS = [
    Ablation(
        "Multilevel aggregation",
        "Three queues near saturation, 35,937 states",
        partial(independent_queues, rules.grid(32)),
        "markov.aggregation.Aggregation.approximate",
        stall,
    ),
    Ablation(
        "Sparse GTH",
        "Two queues, one $10^{20}$ times slower",
        partial(independent_queues, rules.Queues([(0.5, 1), (0.5e-20, 1e-20)], 40, 3)),
        "markov.gth.eliminate_sparse",
        stall,
    ),
    Ablation(
        "Sparse LU with densely connected states",
        "40,000 states that all lead to one",
        catastrophes,
        "markov.sparse_lu.MAX_HUBS",
        0,
    ),
    Ablation(
        "Shift-and-invert Arnoldi",
        "12 components at $t=10^5$",
        stiff_components,
        "markov.transient.by_arnoldi",
        transient.by_uniformisation,
    ),
    Ablation(
        "Squaring, for totals",
        "One unit's downtime up to $t=10^9$",
        stiff_downtime,
        "markov.transient.MAX_SQUARED",
        0,
    ),
    Ablation(
        "Chain solvers after GMRES",
        "Three Erlang units on different time scales",
        erlang_units,
        "dispatch._MAX_FALLBACK_STATES",
        0,
    ),
    Ablation(
        "Merging periodic clocks",
        "Three proof tests",
        partial(proof_tests_steady, 720, 1440, 2160),
        "reduction.periodic_clocks.merge_periodic",
        unchanged,
    ),
    Ablation(
        "Block-diagonal kernels",
        "Mean time to failure of seven tested channels",
        proof_tests_life,
        "regenerative.process.Regenerative._block_kernels",
        lambda process: process.kernels,
    ),
    Ablation(
        "Stepping between firings",
        "Two proof tests, after 100 periods",
        partial(proof_tests_at, 72_500),
        "regenerative.stepping.blocks_of",
        lambda system: [],
    ),
    Ablation(
        "Separating unstarted clocks",
        "Priority repair with fixed times",
        priority_repair,
        "reduction.pauses.split_unstarted",
        unchanged,
    ),
    Ablation(
        "Quadrature for a paused clock",
        "A job of triangular duration that pauses",
        paused_job,
        "regenerative.rare_events.MAX_PAUSING",
        0,
    ),
    Ablation(
        "Recomputing rare events",
        "An early failure, of probability $3\\times10^{-20}$",
        rare_failure,
        "dispatch.for_rare_events",
        lambda system: (None, True),
    ),
    Ablation(
        "Oscillation scan",
        "A fixed repair at $t=10^6$",
        partial(late_fixed_repair, 1e6),
        "regenerative.inversion.Inversion._decay_time",
        lambda *_: math.inf,
    ),
    Ablation(
        "Transforms by GMRES",
        "A queue of 200 with fixed service, at $t=20$",
        lambda: at_time(queue(Fixed(1), 200, 0.8, 3), 20.3),
        "regenerative.inversion.MAX_DENSE_INVERSION_STATES",
        math.inf,
    ),
    Ablation(
        "Interpolating a discrete distribution",
        "A queue of 60 with 20,000 observed service times",
        observed_repairs,
        "regenerative.kernels.Panels",
        PanelsOnEveryAtom,
    ),
    Ablation(
        "Quadrature after a poor fit",
        "A queue of 170 with shifted service",
        lambda: steady(queue(stats.expon(1, 0.01), 170, 0.99, 100), tolerance=1e-9),
        "dispatch._MAX_QUADRATURE",
        0,
    ),
    Ablation(
        "Damped fit",
        "A bounded life beside a lognormal one",
        bounded_and_lognormal,
        "dispatch._damping_may_help",
        lambda *_: False,
    ),
    Ablation(
        "Fit of a repeated pole",
        "Two Erlang lives given as `gengamma`",
        repeated_pole,
        "expansion.exponentials._NEGLIGIBLE_MISFIT",
        math.inf,
    ),
    Ablation(
        "Time steps after a poor fit",
        "Two bounded lives at $t=0.9$",
        bounded_lives,
        "expansion.refinement.time_steps_are_cheap",
        lambda *_: False,
    ),
    Ablation(
        "Time steps for the transient",
        "Two fixed repairs at $t=2.2$, beside $10^6$ simulated runs",
        partial(fixed_repairs, 2.2),
        "model.StateModel.transient",
        by_simulation,
    ),
    Ablation(
        "Skipping periods of time steps",
        "The same at $t=10^4$",
        partial(fixed_repairs, 1e4),
        "expansion.lattice_transient._Stepper._can_skip_to",
        lambda *_: False,
    ),
]


class OutOfTime(Exception):
    pass


@contextlib.contextmanager
def time_limit(limit):
    def stop(*_):
        raise OutOfTime

    signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, limit)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


class Outcome(NamedTuple):
    elapsed: float
    value: float
    error: float
    warned: bool


def timed(problem):
    with warnings.catch_warnings(record=True, action="always", category=AccuracyWarning) as caught:
        start = time.process_time()
        value, error = problem.solve()
        elapsed = time.process_time() - start
    return Outcome(elapsed, value, error, any(w.category is AccuracyWarning for w in caught))


def describe(outcome, exact):
    if exact is None:
        accuracy = f"estimated error {power_of_ten(outcome.error)}"
    elif exact < 1e-12:
        accuracy = f"relative error {power_of_ten(abs(outcome.value / exact - 1))}"
    else:
        accuracy = f"off by {power_of_ten(abs(outcome.value - exact))}"
    return f"{seconds(outcome.elapsed)}, {accuracy}" + (", warns" if outcome.warned else "")


def without(case, limit):
    """Describe the outcome with the method off."""
    convert._cache.clear()  # or equal distributions would reuse the fits made with the method on
    problem = case.prepare()
    try:
        with mock.patch(f"relcore.engine.{case.attribute}", case.replacement), time_limit(limit):
            return describe(timed(problem), problem.exact)
    except OutOfTime:
        return f"over {seconds(limit)}"
    except (InputError, ConvergenceError):
        return "refused"


def ablation(*names):
    table("What each further method gains", "Method", "Model", "With it", "Without it")
    for case in ABLATIONS:
        if names and not any(name in case.method for name in names):
            continue
        problem = case.prepare()
        outcome = timed(problem)
        if problem.exact is not None:  # the closed forms have their own rounding error
            allowed = outcome.error + 1e-11 * problem.exact
            assert abs(outcome.value - problem.exact) <= allowed, case.method
        off = without(case, max(PATIENCE * outcome.elapsed, LEAST_PATIENCE))
        row(case.method, case.model, describe(outcome, problem.exact), off)


if __name__ == "__main__":
    ablation(*sys.argv[1:])
