"""A first run compiles its numba kernels in a second process, while the first imports PyMC and traces the models.

They meet only in numba's cache on disk. If this process fails or is late, the first compiles what it lacks.
"""

import atexit
import subprocess
import sys
from contextlib import suppress
from importlib import import_module


def start_if_first_run() -> None:
    from bayes_srm.inference.tape.cache import fingerprint
    from bayes_srm.utils.environment import cache_folder
    from bayes_srm.utils.threads import cores

    marker = cache_folder() / f"compiled-{fingerprint().hex()[:16]}"
    if cores() > 1 and not marker.exists():
        with suppress(OSError):
            marker.touch()
            # -P keeps a module in the working folder from being run in our place.
            command, null = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
            atexit.register(subprocess.Popen(command, stdin=null, stdout=null, stderr=null).kill)


def compile_kernels() -> None:
    """Compile the kernels by running each on a few numbers, in the order in which an assessment needs them."""
    import numpy as np

    from bayes_srm.inference.tape.graph import Graph
    from bayes_srm.inference.tape.machine import Op, fold
    from bayes_srm.inference.tape.recording import record

    fold(int(Op.ADD), np.ones((3, 1)))
    tape = record(Graph([["input", [], 0]], ["x"], 0, 0, {}), {}, [[0]])
    tape.value_and_gradient(np.zeros(1))
    import_module("bayes_srm.inference.tape.nuts")
    tape.at(np.zeros(1))

    from bayes_srm.ctmc.scenario import Arrivals, Detections, Scenario
    from bayes_srm.ctmc.simulation import simulate_queue
    from bayes_srm.ctmc.unlimited_crews import ClosedForm
    from bayes_srm.forecast import steps
    from bayes_srm.phasetype.batch import PhaseBatch
    from bayes_srm.phasetype.distribution import PhaseType

    keys, counts, ones, edges = np.ones(2, np.uint64), np.ones(2, np.int64), np.ones((2, 1)), np.array([0.0, 1.0])
    step = np.zeros((2, 2), np.int64)
    by_step = np.ones((2, 2), order="F")
    steps.count_before(by_step.astype(np.uint64), by_step.astype(np.int64), by_step, step, np.ones((2, 2)))
    steps.latent_share(by_step.astype(np.uint64), by_step, step, np.ones((2, 2)))
    repair = PhaseBatch.repeating(PhaseType.erlang(2, 1.0), 2)
    scenario = Scenario(edges, Detections(ones, np.full(2, np.inf)), repair, ones, None, np.ones(2))
    ClosedForm(scenario).distribution(edges)
    steps.places_of(keys, counts, np.ones(2), np.empty(2))
    simulate_queue(scenario, Arrivals(np.ones(2), np.arange(3)), keys, edges)


if __name__ == "__main__":
    compile_kernels()
