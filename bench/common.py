"""The paper's Example 2, and ways to measure on a noisy machine."""

import subprocess
import sys
from contextlib import ExitStack
from itertools import product
from pathlib import Path
from time import perf_counter
from unittest.mock import patch

import numpy as np

import fbdf2
from fbdf2._kernels import copy_from, copy_to
from fbdf2.space.transforms.serial import BlockedTransform, FourierTransform, WalledTransform

ALPHA, KAPPA, EPSILON = 0.5, 0.01, 0.05
ROOT = Path(__file__).parent.parent


def example_2(shape=(128, 128), potential=None, **grid_options):
    """The model, the grid and the initial field."""
    grid = fbdf2.Grid(shape, **grid_options)
    model = fbdf2.CahnHilliard(ALPHA, KAPPA, EPSILON, potential=potential or fbdf2.DoubleWell())
    return model, grid, grid.random(1e-3, seed=0)


def by_papers_rule(shape=(128, 128), threads=1, **options):
    return fbdf2.Simulation(
        *example_2(shape, **options), steps=fbdf2.RateAdaptive(), threads=threads
    )


def timed(action):
    """The seconds that it took, and its result."""
    began = perf_counter()
    result = action()
    return perf_counter() - began, result


def fastest(action, repeats=3):
    return min((timed(action) for _ in range(repeats)), key=lambda entry: entry[0])


def share_of_transforms(action):
    """The share of an action's time that passes in Fourier transforms, and that time.

    A run between walls must have been set up before, or its transforms count twice.
    """
    spent = 0.0

    def counted(sign, function):
        def call(*arguments):
            nonlocal spent
            began = perf_counter()
            function(*arguments)
            spent += sign * (perf_counter() - began)

        return call

    def timing(transform):
        """A loop on its pieces is no part of a transform, unless it only copies them."""

        def timed_transform(self, loop=None):
            computes = loop and getattr(loop, "func", None) not in (copy_from, copy_to)
            counted(1, transform)(self, counted(-1, loop) if computes else loop)

        return timed_transform

    kinds = FourierTransform, BlockedTransform, WalledTransform
    with ExitStack() as stack:
        for kind, way in product(kinds, ("forward", "backward")):
            stack.enter_context(patch.object(kind, way, timing(getattr(kind, way))))
        seconds = timed(action)[0]
    return spent / seconds, seconds


def side_by_side(actions, calls, turn):
    """The mean seconds of each action. They take turns, so that all meet the same noise."""
    seconds = np.zeros(len(actions))
    for done in range(0, calls, turn):
        for i, action in enumerate(actions):
            began = perf_counter()
            for _ in range(min(turn, calls - done)):
                action()
            seconds[i] += perf_counter() - began
    return seconds / calls


def in_new_process(function, *arguments, launcher=()):
    """The numbers that a function prints. Peak memory needs a process of its own."""
    code = f"from {function.__module__} import {function.__name__} as f; f(*{arguments!r})"
    printed = subprocess.check_output([*launcher, sys.executable, "-c", code], cwd=ROOT, text=True)
    return [float(word) for word in printed.split()]


def report(what, value, *, most=None, least=None):
    missed = (most is not None and value > most) or (least is not None and value < least)
    target = f"<= {most:g}" if most is not None else f">= {least:g}" if least is not None else ""
    print(f"  {what:64}{value:10.4g}  {target:10}{'MISSED' * bool(missed)}".rstrip(), flush=True)
