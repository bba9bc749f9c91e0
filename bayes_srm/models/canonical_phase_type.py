"""The canonical form CF1 of an acyclic phase-type distribution, as parameters of a PyMC model.

Phases lie in a row, with ascending rates, which makes the form identified. The first has `rate`, and the next ones
rate_i+1 = rate_i * (1 + step_i). The start vector is built from the `share_i` by stick breaking.

Cumani, A. (1982). On the canonical representation of homogeneous Markov processes modelling failure-time
distributions. Microelectronics Reliability 22(3), 583-602.
"""

import math
from collections.abc import Mapping, Sequence

from bayes_srm.inference.maths import Maths, Operand, Tensor, break_stick
from bayes_srm.inference.priors import Prior
from bayes_srm.models.parameters import Parameter, Vector


def canonical_parameters(phases: int, step: Prior) -> list[Parameter]:
    """Beside the first rate: rate i + 1 is (1 + step_i) times rate i, and the start is uniform on the simplex."""
    numbers = tuple(range(1, phases))
    steps = Vector("step", "phase", numbers)
    shares = Vector("share", "phase", numbers)
    return [
        *(Parameter(f"step_{i}", step, element_of=steps) for i in numbers),
        *(Parameter(f"share_{i}", Prior("beta", 1, phases - i), element_of=shares) for i in numbers),
    ]


def canonical_chain(phases: int, values: Mapping[str, Tensor]) -> tuple[list[Operand], list[Tensor]]:
    """The start vector and the rates, from numbers or symbols."""
    rates = [values["rate"]]
    for i in range(1, phases):
        rates.append(rates[-1] * (1 + values[f"step_{i}"]))
    return break_stick([values[f"share_{i}"] for i in range(1, phases)]), rates


def few_phases_log_survival(xp: Maths, initial: Sequence[Operand], rates: Sequence[Tensor], times: Tensor) -> Tensor:
    """Give the log survival function by partial fractions, which need no kernel compiled.

    Each pair of close rates costs the digits of its gap.
    """
    terms = []
    for k, rate in enumerate(rates):
        ahead = [other / (other - rate) if j != k else 1.0 for j, other in enumerate(rates)]
        weight = sum(initial[i] * math.prod(ahead[i:]) for i in range(k + 1))
        terms.append(weight * xp.exp((rates[0] - rate) * times) if k else weight + 0 * times)
    return xp.log(sum(terms[1:], terms[0])) - rates[0] * times
