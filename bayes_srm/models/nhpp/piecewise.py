"""The piecewise power law, for a test in phases: the exponent changes, and the expected failures are continuous.

With the exponents k_1, k_2, ... and the changes c_1 < c_2 < ..., the mean value function is, up to scale,

    log G(t) = k_1 log t + sum_j (k_j+1 - k_j) max(log(t / c_j), 0)

On a Duane plot that is a line which bends at each change. The likelihood would jump whenever an estimated change passed
a failure, so such a bend is rounded off over about a tenth of its time on either side.
"""

import math
from itertools import pairwise

from bayes_srm.errors import InputError
from bayes_srm.inference.maths import Maths, Named, Pair, Tensor
from bayes_srm.inference.priors import Prior
from bayes_srm.models.nhpp.curves import positive
from bayes_srm.models.nhpp.mean_value import MeanValueFunction
from bayes_srm.models.parameters import Parameter

PIECEWISE = "piecewise-power-law"
ESTIMATED = "auto"
BEND_WIDTH = 0.04  # chosen by hand, in log time: the narrowest that NUTS follows without divergences
MOST_CHANGES = 9


def piecewise_power_law(name: str) -> MeanValueFunction:
    """Make the curve of a name such as piecewise-power-law:200,500, or piecewise-power-law:auto,auto."""
    written = [each.strip() for each in (name.partition(":")[2] or ESTIMATED).split(",")]
    count = len(written)
    known = () if set(written) == {ESTIMATED} and count <= MOST_CHANGES else _known_changes(name, written)
    exponents = [positive(f"exponent_{phase}", 0.8, 0.5) for phase in range(1, count + 2)]
    changes = [
        Parameter(f"change_{place}", Prior("beta", 2 * place, 2 * (count + 1 - place)), time_power=1)
        for place in range(1, count + 1)
        if not known
    ]

    def bends(xp: Maths, u: Tensor, p: Named) -> list[Pair]:
        """Give, for each change, the log time since it and its slope."""
        if known:
            since = [xp.log(u * p.observed_period / change) for change in known]
            return [(xp.maximum(each, 0), xp.where(each > 0, 1.0, 0.0)) for each in since]
        found = []
        change = getattr(p, changes[0].name)
        for parameter in changes:
            change = xp.maximum(change, getattr(p, parameter.name))
            widths = xp.log(u / change) / BEND_WIDTH
            found.append((BEND_WIDTH * xp.softplus(widths), xp.sigmoid(widths)))
        return found

    def curve(xp: Maths, u: Tensor, p: Named) -> Pair:
        values = [getattr(p, parameter.name) for parameter in exponents]
        exponent = values[0]
        log_mean = exponent * xp.log(u)
        for (earlier, later), (since, is_after) in zip(pairwise(values), bends(xp, u, p), strict=True):
            log_mean = log_mean + (later - earlier) * since
            exponent = exponent + (later - earlier) * is_after
        return xp.exp(log_mean), log_mean + xp.log(exponent) - xp.log(u)

    return MeanValueFunction(
        name,
        "Λ(t/T)^k, with a k for each phase",
        f"A power law whose exponent changes. Give known changes as in {PIECEWISE}:200,500.",
        (*exponents, *changes),
        curve,
        finite=False,
        known_changes=known,
        has_many_peaks=not known,
    )


def _known_changes(name: str, written: list[str]) -> tuple[float, ...]:
    try:
        times = tuple(map(float, written))
    except ValueError:
        times = ()
    if not (0 < len(times) <= MOST_CHANGES and all(a < b for a, b in pairwise((0, *times, math.inf)))):
        raise InputError(
            f"{name}: give up to {MOST_CHANGES} ascending times at which the phases change, as in {PIECEWISE}:200,500. "
            f"To estimate them, write {ESTIMATED} for each."
        )
    return times
