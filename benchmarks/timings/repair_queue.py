"""Bands of the paper's 466-state queue against a loop over SciPy, and the backlog of any exports named.

python benchmarks/timings/repair_queue.py [EXPORT...]
"""

import sys
import time

import numpy as np
from measuring import COMMAND, run
from scipy.sparse.linalg import expm_multiply

import bayes_srm as srm

DRAWS, LOOPED, TIMES = 1000, 40, np.linspace(0, 30, 200)
rng = np.random.default_rng(0)


def around(target):
    """Stand-ins for posterior draws: the LUS fit, with each phase's rates scaled at random."""
    fitted = srm.approximate(target, end=8, step=0.0625).distribution
    return [srm.PhaseType(fitted.initial, fitted.generator * rng.lognormal(0, 0.1, (3, 1))) for _ in range(DRAWS)]


queue = srm.RepairQueue(10, around("weibull:0.8,0.6"), around("weibull:1.3,1.5"))
queue.at(0.01).bands("fixed")  # loads the kernels
chains = [queue.generator(draw) for draw in range(LOOPED)]
start = time.perf_counter()
outlook = queue.at(TIMES)
bands = outlook.bands("waiting"), outlook.bands("fixed")
ours, start = time.perf_counter() - start, time.perf_counter()
solved = [expm_multiply(generator.T.tocsr(), initial, 0, TIMES[-1], TIMES.size) for generator, initial, _ in chains]
theirs = (time.perf_counter() - start) * DRAWS / LOOPED
fixed = outlook.draws("fixed")
error = np.abs(np.array(solved) @ np.eye(11)[chains[0][2]["fixed"]] - fixed[:LOOPED].to_numpy()).max()
print(
    f"{queue.states} states, {len(fixed)} draws, {TIMES.size} times: {ours:.1f} s, {theirs / ours:.0f} times "
    "faster than "
    f"expm_multiply (timed on {LOOPED} draws); equal to {error:.0e}"
)

for export in sys.argv[1:]:
    for crews in ("unlimited", 1, 3):
        whole = run(COMMAND, "assess", export, "--all-rows", "--horizon", 90, "--crews", crews, "--seed", 1, "--json")
        print(f"{export}, crews {crews}: the whole assessment takes {whole.seconds:.0f} s and {whole.megabytes:.0f} MB")
