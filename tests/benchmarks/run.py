"""Measure relcore beside its peers, check the answers, and print the tables of the manual.

Each case runs in a process of its own, and a wrong answer stops the run.
"""

import argparse
import multiprocessing
import os
import platform
import tempfile
import time
from functools import partial
from pathlib import Path

import cases
import numpy as np
from ablation import ablation
from large_chains import chains, exploring, kinds
from parallel import parallel
from proof_tests import yearly_proof_test
from scipy import stats
from timing import PROCESSOR_TIME, measure, power_of_ten, row, seconds, table

from relbook.publishing import build
from relbook.publishing import chapters as notebooks

BESIDE = "Work", "relcore", "Peer", "Result"
ALONE = "Work", "Measured"


def fleets():
    table("Fleets", *BESIDE)
    small, large = measure(cases.fleet, 5, 2), measure(cases.fleet, 100, 20)
    simpy = measure(cases.simpy)
    (exact, error), (mean, noise, events) = small.answer, simpy.answer
    assert abs(exact - mean) < 4 * noise and max(error, large.answer[1]) < 1e-6
    needed = simpy.seconds * (1.96 * noise / 1e-4) ** 2
    peer, ratio = rf"SimPy, to $\pm10^{{-4}}$: {needed:.0f} s", round(needed / small.seconds, -2)
    row("Fleet (5, 2), to $10^{-6}$", small, peer, f"{ratio:,.0f} times faster")
    sample, margin = measure(cases.simulation, 100, 20, 10_000_000).answer
    assert abs(large.answer[0] - sample) < margin
    row("Fleet (100, 20), to $10^{-6}$", large, "none", "")
    ours = measure(cases.simulation, 5, 2, 20_000_000)
    assert abs(ours.answer[0] - exact) < ours.answer[1]
    speed, theirs = 20 / ours.seconds, events / 1e6 / simpy.seconds
    cells = f"{speed:.1f} million events a second", f"SimPy: {theirs:.2f} million"
    row("Simulating the fleet (5, 2)", *cells, f"{speed / theirs:.0f} times as many")


def clocks():
    """The units are independent, so the number that are down is binomial."""
    table("Many clocks", "Work", "relcore", "Off by")
    life, repair = stats.weibull_min(2, scale=100).mean(), stats.lognorm(0.5, scale=5).mean()
    for units in (3, 4):
        run = measure(cases.ageing_units, units)
        miss = abs(run.answer[0] - stats.binom.cdf(1, units, repair / (life + repair)))
        assert max(miss, run.answer[1]) < 1e-6
        work = f"{units - 1} of {units} Weibull units with lognormal repair, to $10^{{-6}}$"
        row(work, run, power_of_ten(miss))
    run = measure(yearly_proof_test)
    miss, error = run.answer
    assert miss <= error < 1e-6
    row("A 101-point curve, yearly proof test with lognormal repair", run, power_of_ten(miss))


def jobs():
    table("Staged jobs", *BESIDE)
    ours, exact = measure(cases.cdf, 100), measure(cases.cdf_by_fft).answer
    miss, peers, fastest = abs(ours.answer - exact).max(), [], np.inf
    for name, every, run in [
        ("LINE's CME", 1, measure(cases.cme)),
        ("mpmath's Stehfest", cases.SAMPLED, measure(cases.mpmath, "stehfest")),
        ("mpmath's de Hoog", cases.SAMPLED, measure(cases.mpmath, "dehoog")),
    ]:
        theirs, fastest = abs(run.answer - exact[::every]).max(), min(fastest, every * run.seconds)
        assert miss < 1e-12 < theirs
        peers.append(f"{name}: {seconds(every * run.seconds)}, off by {theirs:.1g}")
    cells = f"{seconds(ours.seconds)}, off by {power_of_ten(miss)}", "; ".join(peers)
    row("1,000 points of a 100-stage job", *cells, f"{fastest / ours.seconds:.0f} times faster")
    checks = "continuous", "end_of_stage", "two_clean_runs", "two_in_a_row"
    runs = measure(cases.each, [(cases.cdf, 100, check) for check in checks])
    assert all(run.answer[0] < 0.01 and run.answer[-1] > 0.999 for run in runs)
    row(
        "The same with transient faults, slowest of the four detection rules",
        _slowest(runs),
        "none",
        "",
    )


def _slowest(runs):
    return seconds(max(run.seconds for run in runs))


def trees():
    table("Trees", *BESIDE)
    ours, peer = measure(cases.tree, [10, 10, 10]), measure(cases.repyability, [10, 10, 10])
    assert np.allclose(ours.answer, peer.answer, rtol=1e-3)  # the root dominates both models
    cells = seconds(ours.seconds), f"RePyability: {seconds(peer.seconds)}"
    row("1,000 leaves, $R=1$", *cells, f"{peer.seconds / ours.seconds:.0f} times faster")
    shapes = [(cases.tree, shape) for shape in ([10, 10, 10], [2, 500], [1000])]
    shapes.append((cases.comb, 1000))
    unlike = [(*shape, needed) for needed in (2, 500, 1000) for shape in shapes]
    for work, variants in [
        ("A million identical leaves, with a quorum", [(cases.like_tree, 10**6)]),
        ("111,111 non-identical units, $R=1$", [(cases.tree, [10] * 5)]),
        ("1,000 non-identical leaves, slowest of four shapes and three $R$", unlike),
    ]:
        runs = measure(cases.each, variants)
        assert all(0 < value < np.inf for run in runs for value in run.answer)
        row(work, _slowest(runs), "none", "")


def growth():
    table("Ten times the size", "Solver and usual size", "Usual", "Ten times", "Time grows")

    def compare(name, usual, larger):
        row(name, usual, larger, f"{larger.seconds / usual.seconds:.1f} times")

    fleets = [partial(cases.exponential_fleet, *size) for size in [(400, 100), (1266, 318)]]
    runs = [measure(cases.chain, fleet, ["transient", "steady"]) for fleet in fleets]
    for name, usual, larger in zip(["$t=100$", "long run"], *runs):
        compare(f"Chain, {name}; 120,701 states", usual, larger)
    for name, case, usual, larger in [
        ("Two clocks, long run; 7,171 states", cases.fleet, (100, 20), (316, 66)),
        ("One fixed clock, long run; 7,171 states", cases.one_clock, (100, 20), (316, 66)),
        ("Two fixed clocks, long run; 33 states", cases.two_fixed, (5, 2), (20, 5)),
        ("Two clocks, $t=5$; 33 states", cases.fleet_in_time, (5, 2), (20, 5)),
        ("Simulation; 20 million events", cases.simulation, (5, 2, 2 * 10**7), (5, 2, 2 * 10**8)),
        ("A job's distribution; 100 stages", cases.cdf, (100,), (1000,)),
        ("Identical leaves; a million", cases.like_tree, (10**6,), (10**7,)),
        ("Non-identical units, $R=1$; 111,111", cases.tree, ([10] * 5,), ([10] * 6,)),
        ("Non-identical leaves, $R=N/2$; 100", cases.tree, ([2, 50], 50), ([2, 500], 500)),
    ]:
        compare(name, measure(case, *usual), measure(case, *larger))


def _once(work, *arguments):
    start = time.perf_counter()
    work(*arguments)
    return seconds(time.perf_counter() - start)


def book():
    table("The book", *ALONE)
    with tempfile.TemporaryDirectory() as folder:
        row("Building the book", _once(build.build, Path(folder), False))


def chapters():
    table("Its chapters", *ALONE)
    with notebooks.staged() as stage:
        for path in sorted(stage.glob("book/papers/*.ipynb")):
            row(f"Executing `{path.stem}` alone", _once(notebooks.execute, stage, [str(path)]))


USUAL = [chains, exploring, kinds, fleets, clocks, parallel, jobs, trees, growth, ablation, book]
PARTS = {part.__name__: part for part in [*USUAL, chapters]}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; else all but the last")
    parser.add_argument(
        "--cpu", action="store_true", help="count processor time, on a busy machine"
    )
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no part is called {unknown.pop()!r}; choose from {', '.join(PARTS)}")
    if options.cpu:
        os.environ[PROCESSOR_TIME] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    cores = multiprocessing.cpu_count()
    print(f"{platform.machine()}, {cores} cores, Python {platform.python_version()}")
    for part in [PARTS[name] for name in options.parts] or USUAL:
        print(f"\n({part.__name__}: {_once(part)})", flush=True)
