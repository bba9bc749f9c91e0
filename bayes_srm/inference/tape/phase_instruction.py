"""The phase-type survival function and density, with their reverse-mode gradient, as one instruction of the tape.

`machine` runs the tape, and calls this through a pointer, so that only models with phases wait for it to compile.
"""

import numpy as np
from numba import types

from bayes_srm.inference.tape.machine import DOUBLES, Pointer
from bayes_srm.phasetype.matrix_exponential import sweep
from bayes_srm.utils.jit import c_function


@c_function(types.void(types.CPointer(types.uint32), DOUBLES, DOUBLES, types.int64, types.int64))
def phase_instruction(words: Pointer, values: Pointer, adjoints: Pointer, out: int, backwards: int) -> None:
    """Run the tape's instruction for a phase-type curve.

    `words` has the numbers of phases, moves and times, then the sources, the targets and the operands' registers.
    """
    phases, moves, size = np.int64(words[0]), np.int64(words[1]), np.int64(words[2])
    ends, operands, registers = np.empty(2 * moves, np.int64), np.empty(phases + moves + size), 3 + 2 * moves
    adjoint = np.empty((2, size * backwards))
    for i in range(ends.size):
        ends[i] = words[3 + i]
    for i in range(operands.size):
        operands[i] = values[words[registers + i]]
    for i in range(adjoint.size):
        adjoint[i // size, i % size] = adjoints[out + i]
    initial, rates, times = operands[:phases], operands[phases : phases + moves], operands[phases + moves :]
    curves, initial_adjoint, rate_adjoint = sweep(initial, rates, ends[:moves], ends[moves:], times, adjoint)
    for i in range((phases + moves) * backwards):
        adjoints[words[registers + i]] += initial_adjoint[i] if i < phases else rate_adjoint[i - phases]
    for row in range(3):
        for i in range(size):
            values[out + row * size + i] = curves[row, i]
