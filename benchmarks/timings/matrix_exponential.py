"""Value and gradient of a grouped phase-type likelihood: our op against a batched `pt.linalg.expm` graph."""

from functools import partial

import numpy as np
import pytensor
import pytensor.tensor as pt
from measuring import best_times

from bayes_srm.phasetype.layout import Layout
from bayes_srm.phasetype.matrix_exponential_op import log_curves

TIMES = np.arange(1, 112) / 111
COUNTS = np.random.default_rng(0).poisson(4, TIMES.size).astype(float)


def compiled(log_survival, initial, rates, mode):
    shares = -pt.diff(pt.concatenate([pt.ones(1), pt.exp(log_survival)]))
    value = COUNTS @ pt.log(shares)
    function = pytensor.function([initial, rates], [value, *pt.grad(value, [initial, rates])], mode=mode)
    function.trust_input = True
    return function


for phases in (3, 10):
    initial, rates = pt.vector(shape=(phases,)), pt.vector(shape=(phases,))
    generator = pt.diag(-rates) + pt.diag(rates[:-1], 1)
    by_expm = pt.log((initial[:, None] * pt.linalg.expm(generator * TIMES[:, None, None])).sum((1, 2)))
    ours = compiled(log_curves(Layout.canonical(phases), initial, rates, TIMES)[0], initial, rates, "NUMBA")
    theirs = compiled(by_expm, initial, rates, None)  # numba's backend runs expm in Python, after minutes of compiling
    point = np.full(phases, 1 / phases), np.linspace(phases, 3 * phases, phases)
    error = max(np.abs(a / b - 1).max() for a, b in zip(ours(*point), theirs(*point), strict=True))
    rivals = {"op": ours, "expm": theirs}
    seconds = best_times({name: partial(function, *point) for name, function in rivals.items()}, 10, 5)
    print(
        f"{phases:2} phases, {TIMES.size} intervals: op {seconds['op'] * 1e6:.0f} µs; the expm graph takes "
        f"{seconds['expm'] / seconds['op']:.0f} times that; equal to {error:.0e}"
    )
