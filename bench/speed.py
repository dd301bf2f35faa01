"""The time that phase-field steps take."""

import subprocess
import sys

import numpy as np

import fbdf2

from . import baseline
from .common import (
    ALPHA,
    EPSILON,
    KAPPA,
    by_papers_rule,
    example_2,
    pair_of_transforms,
    report,
    side_by_side,
    timed,
)


def example():
    """Example 2 to t = 100, on 128² and one thread."""
    pair, steps, ratios, times = pair_of_transforms((128, 128)), fbdf2.RateAdaptive(), [], []
    for _ in range(3):
        pairs = []

        def time_some_pairs(simulation, pairs=pairs):
            if simulation.t >= len(pairs) * 2.5:
                pairs.append(side_by_side([pair], 200, 200)[0])

        seconds, by_rule = timed(
            lambda: fbdf2.solve(*example_2(), 100, steps=steps, callback=time_some_pairs)
        )
        times.append(seconds - 200 * sum(pairs))
        ratios.append(times[-1] / by_rule.stats.steps / np.mean(pairs))
    default_times, defaults = zip(
        *(timed(lambda: fbdf2.solve(*example_2(), 100)) for _ in range(5)), strict=True
    )
    default_seconds, default = np.median(default_times), defaults[0]
    plain_seconds, (plain, _) = timed(
        lambda: baseline.solve(example_2()[2], ALPHA, KAPPA, EPSILON, 100)
    )
    converged = fbdf2.solve(*example_2(), 100, steps=fbdf2.Adaptive(1e-8)).phi[-1]

    def error(field):
        return np.sqrt(np.mean((field - converged) ** 2))

    report("baseline: seconds", plain_seconds)
    report("baseline: RMS error", error(plain))
    report("paper's rule: seconds", np.median(times))
    report("paper's rule: RMS error", error(by_rule.phi[-1]))
    report(
        "paper's rule: transform pairs per step", by_rule.stats.sweeps / by_rule.stats.steps, most=4
    )
    report("paper's rule: time of a step, in pairs", np.median(ratios), most=8)
    report("paper's rule: speed over the baseline", plain_seconds / np.median(times), least=14)
    report("defaults: seconds", default_seconds)
    report("defaults: steps", default.stats.steps, most=600)
    report("defaults: RMS error", error(default.phi[-1]), most=5e-4)
    report("defaults: speed over the baseline", plain_seconds / default_seconds, least=70)


def large():
    """The first steps of the paper's rule on large grids."""
    for shape, steps, turn in [((512, 512), 1000, 20), ((128, 128, 128), 150, 5)]:
        one, two = by_papers_rule(shape), by_papers_rule(shape, threads=2)
        actions = [pair_of_transforms(shape), one.step, two.step]
        turns = np.array([side_by_side(actions, turn, turn) for _ in range(steps // turn)])
        pair, alone, shared = turns.mean(axis=0)
        report(f"{shape}, {steps} steps: time of a step, in pairs", alone / pair, most=9)
        report(f"{shape}: speed of two threads over one", alone / shared, least=1.5)
        # A shared host does not always grant two whole cores.
        worst, best = np.percentile(turns[:, 1] / turns[:, 2], [10, 90])
        report(f"{shape}: the same, at the 10th percentile of turns", worst)
        report(f"{shape}: the same, at the 90th percentile of turns", best)


def scaling():
    """More steps, and more points."""
    late = by_papers_rule()
    for _ in range(1000):
        late.step()
    first, following = side_by_side(
        [by_papers_rule().step, lambda: [late.step() for _ in range(9)]], 1000, 10
    )
    report(
        "time per step over 10,000 steps, against 1,000", (first + following) / 10 / first, most=1.3
    )
    small, big = side_by_side([by_papers_rule().step, by_papers_rule((512, 512)).step], 1000, 50)
    report("time per point on 512², against 128²", big / 16 / small, most=2)


def variants():
    """No-flux walls and a Polynomial, over 2,000 steps of Example 2."""
    quartic = fbdf2.Polynomial([0.25, 0, -0.5, 0, 0.25])
    runs = by_papers_rule(), by_papers_rule(boundary="neumann"), by_papers_rule(potential=quartic)
    usual, walls, polynomial = side_by_side([run.step for run in runs], 2000, 50)
    report("time of a no-flux step, against a periodic one", walls / usual, most=2)
    report("time of a Polynomial quartic, against DoubleWell", polynomial / usual, most=1.1)


def importing():
    """The seconds beyond NumPy's own import, the median of nine processes."""
    for statement in ("import fbdf2", "from fbdf2 import solve"):
        code = f"import timeit; print(timeit.timeit({statement!r}, 'import numpy', number=1))"
        seconds = [float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(9)]
        report(statement, np.median(seconds), most=0.15)
