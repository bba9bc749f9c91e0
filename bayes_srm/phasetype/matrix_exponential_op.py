"""The matrix-exponential op: log(a exp(Tt) 1) and log(-a exp(Tt) T 1), with an exact gradient."""

from collections.abc import Callable, Iterable

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch import numba_funcify
from pytensor.tensor import TensorVariable as Symbol

from bayes_srm.phasetype.layout import NO_ADJOINT, Layout
from bayes_srm.phasetype.matrix_exponential import sweep, sweep_rows

Array = np.ndarray


def _kernel_for(initial: Array | Symbol) -> Callable[..., tuple[Array, Array, Array]]:
    return sweep if initial.ndim == 1 else sweep_rows


class _ChainOp(Op):
    __props__ = ("sources", "targets")

    def __init__(self, sources: Iterable[int], targets: Iterable[int]) -> None:
        self.sources, self.targets = tuple(map(int, sources)), tuple(map(int, targets))
        self.moves = np.array(self.sources, np.int64), np.array(self.targets, np.int64)

    def sweep(self, initial: Array, rates: Array, times: Array, adjoint: Array) -> tuple[Array, Array, Array]:
        # Copies are writable and contiguous, so that one compiled kernel serves every caller.
        return _kernel_for(initial)(initial.copy(), rates.copy(), *self.moves, times.copy(), adjoint.copy())


class PhaseTypeCurves(_ChainOp):
    """The op that gives the rows log S, log f and d(log f)/dt.

    The last serves the gradient in t, and has none of its own.
    """

    def make_node(self, initial: Symbol, rates: Symbol, times: Symbol) -> Apply:
        inputs = [pt.as_tensor(value).astype("float64") for value in (initial, rates, times)]
        if [value.ndim for value in inputs] not in ([1, 1, 1], [2, 2, 1]):
            raise ValueError("Give a vector of times, with one start vector and set of rates, or a row for each time.")
        return Apply(self, inputs, [pt.tensor(dtype="float64", shape=(3, inputs[2].type.shape[0]))])

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Array]]) -> None:
        initial, rates, times = inputs
        outputs[0][0] = self.sweep(initial, rates, times, NO_ADJOINT)[0]

    def pullback(self, inputs: list[Symbol], outputs: list[Symbol], cotangents: list[Symbol]) -> list[Symbol]:
        (curves,), (adjoint,) = outputs, cotangents
        time_adjoint = adjoint[1] * curves[2] - adjoint[0] * pt.exp(curves[1] - curves[0])
        return [*PhaseTypeAdjoint(self.sources, self.targets)(*inputs, adjoint), time_adjoint]

    if not hasattr(Op, "pullback"):  # its name before PyTensor 3
        L_op = pullback


class PhaseTypeAdjoint(_ChainOp):
    def make_node(self, initial: Symbol, rates: Symbol, times: Symbol, adjoint: Symbol) -> Apply:
        return Apply(self, [initial, rates, times, adjoint], [initial.type(), rates.type()])

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Array]]) -> None:
        _, outputs[0][0], outputs[1][0] = self.sweep(*inputs)


@numba_funcify.register(PhaseTypeCurves)
def _curves_in_numba(op: PhaseTypeCurves, node: Apply, **_: object) -> Callable[..., object]:
    kernel = _kernel_for(node.inputs[0])
    sources, targets = op.moves

    def curves(initial: Array, rates: Array, times: Array) -> Array:
        none = np.zeros((0, 0))
        return kernel(initial.copy(), rates.copy(), sources.copy(), targets.copy(), times.copy(), none)[0]

    return numba.njit(curves)


@numba_funcify.register(PhaseTypeAdjoint)
def _adjoint_in_numba(op: PhaseTypeAdjoint, node: Apply, **_: object) -> Callable[..., object]:
    kernel = _kernel_for(node.inputs[0])
    sources, targets = op.moves

    def backward(initial: Array, rates: Array, times: Array, adjoint: Array) -> tuple[Array, Array]:
        return kernel(initial.copy(), rates.copy(), sources.copy(), targets.copy(), times.copy(), adjoint.copy())[1:]

    return numba.njit(backward)


def log_curves(layout: Layout, initial: Symbol, rates: Symbol, times: Symbol) -> tuple[Symbol, Symbol]:
    """Symbolic log survival and log density at the vector `times`."""
    curves = PhaseTypeCurves(layout.sources, layout.targets)(initial, rates, times)
    return curves[0], curves[1]
