"""The matrix-exponential kernel for times that each have a chain of their own."""

import numpy as np

from bayes_srm.phasetype.matrix_exponential import sweep
from bayes_srm.utils.jit import kernel

Array = np.ndarray


@kernel
def sweep_rows(
    initial: Array, rates: Array, sources: Array, targets: Array, times: Array, adjoint: Array
) -> tuple[Array, Array, Array]:
    """Sweep as `sweep` does, where `initial`, `rates` and their gradients have a row for each of `times`."""
    out = np.empty((3, times.size))
    initial_adjoint = np.zeros(initial.shape)
    rate_adjoint = np.zeros(rates.shape)
    pull = np.zeros((3, 1) if adjoint.size else (0, 0))
    for row in range(times.size):
        for k in range(len(pull)):
            pull[k, 0] = adjoint[k, row]
        curves, of_initial, of_rates = sweep(initial[row], rates[row], sources, targets, times[row : row + 1], pull)
        for k in range(3):
            out[k, row] = curves[k, 0]
        for i in range(of_initial.size):
            initial_adjoint[row, i] = of_initial[i]
        for e in range(of_rates.size):
            rate_adjoint[row, e] = of_rates[e]
    return out, initial_adjoint, rate_adjoint
