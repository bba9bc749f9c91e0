"""Bind a graph to data. What depends on data alone is computed now; the rest becomes instructions."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_srm.inference.tape import machine
from bayes_srm.inference.tape.graph import Graph
from bayes_srm.inference.tape.machine import Op

# An array of floats holds known numbers. An array of integers names registers.
Array = np.ndarray
_ZERO = -1  # the register of the first constant


@dataclass(frozen=True)
class Tape:
    """A recorded graph that can be run. It may hold an address, and so serves only the process that recorded it."""

    words: Array
    outputs: Array

    def value_and_gradient(self, point: Array) -> tuple[float, Array]:
        """Give the value and the gradient of the first output."""
        gradient = np.empty(point.size)
        values = machine.run(self.words, self.words.view(float), np.array(point, float), gradient)
        return values[self.outputs[0]], gradient

    def at(self, points: Array) -> Array:
        return self.all_at(points)[:, 0]

    def all_at(self, points: Array) -> Array:
        """Every output, a row for each row of `points`."""
        rows = np.array(points, float, order="C", ndmin=2)
        return machine.run_each(self.words, self.words.view(float), rows, self.outputs)


def record(graph: Graph, data: Mapping[str, ArrayLike], outputs: Sequence[Sequence[int]]) -> Tape:
    """A tape with one scalar output for each group of nodes: their sum."""
    recorder = _Recorder(graph, data)
    sums = [recorder.reduce(recorder.makevector(*map(recorder.value, group)), [Op.ADD, None]) for group in outputs]
    return recorder.finish(np.array([recorder.registers(total) for total in sums]))


def record_variables(graph: Graph, data: Mapping[str, ArrayLike]) -> tuple[Tape, list[tuple[int, ...]]]:
    """A tape whose outputs are the elements of the model's variables, and the shape of each variable."""
    recorder = _Recorder(graph, data)
    values = [recorder.registers(recorder.value(position)) for position in graph.variables.values()]
    return recorder.finish(np.concatenate([x.ravel() for x in values])), [x.shape for x in values]


def _phase_instruction_address() -> int:
    from bayes_srm.inference.tape.phase_instruction import phase_instruction

    return int(phase_instruction.address)


def _known(array: Array) -> bool:
    return array.dtype.kind == "f"


def _sizes(array: Iterable[Array]) -> list[int]:
    return [int(size) for size in array]


class _Recorder:
    """Has a method for each kind of node. Until `finish`, constants have negative registers."""

    def __init__(self, graph: Graph, data: Mapping[str, ArrayLike]) -> None:
        self._graph, self._data = graph, data
        self._values: dict[int, Array] = {}
        self._constants: list[Array] = [np.zeros(1)]
        self._code: list[Array] = [np.empty((0, 4), np.int32)]
        self._extra: list[int] = []
        self._last_constant, self._next_register = _ZERO, len(graph.inputs)

    def value(self, position: int) -> Array:
        if position not in self._values:
            kind, operands, setting = self._graph.nodes[position]
            arguments = [*map(self.value, operands), *([] if setting is None else [setting])]
            self._values[position] = np.asarray(getattr(self, kind)(*arguments))
        return self._values[position]

    def registers(self, array: Array) -> Array:
        if not _known(array):
            return array
        self._constants.append(array.ravel())
        self._last_constant -= array.size
        registers = np.arange(self._last_constant, self._last_constant + array.size)[::-1].reshape(array.shape)
        return np.where(array == 0, _ZERO, registers)

    def finish(self, outputs: Array) -> Tape:
        inputs, constants = len(self._graph.inputs), np.concatenate(self._constants)

        def placed(registers: Array) -> Array:
            return np.where(registers < 0, inputs - 1 - registers, registers + constants.size * (registers >= inputs))

        code, extra = np.concatenate(self._code), np.array(self._extra, np.int64)
        ordinary = code[:, 0] < Op.PHASE_TYPE
        code[ordinary, 1:] = placed(code[ordinary, 1:])
        used = np.zeros(inputs + constants.size + len(code), bool)
        used[placed(outputs)] = True
        for start in code[code[:, 0] == Op.PHASE_TYPE, 1]:
            operands = extra[start + 3 + 2 * extra[start + 1] :][: extra[start : start + 3].sum()]
            operands[:] = placed(operands)
            used[operands] = True
        machine.drop_unused(code, inputs + constants.size, used)
        extra = np.append(extra, np.zeros(extra.size % 2, int))  # so that the words can be viewed as floats
        high, low = divmod(_phase_instruction_address() if extra.size else 0, 2**32)
        header = np.array([inputs, constants.size, len(code), extra.size, placed(outputs)[0], 0, low, high])
        parts = (header, constants.view(np.uint32), code.ravel(), extra)
        return Tape(np.concatenate([part.astype(np.uint32) for part in parts]), placed(outputs).astype(np.int64))

    def _emit(self, op: int | Array, a: Array, b: Array, c: Array) -> Array:
        code = np.empty((*np.broadcast_shapes(a.shape, b.shape, c.shape), 4), np.int32)
        code[..., 0], code[..., 1], code[..., 2], code[..., 3] = op, a, b, c
        self._code.append(code.reshape(-1, 4))
        self._next_register += code.size // 4
        return np.arange(self._next_register - code.size // 4, self._next_register).reshape(code.shape[:-1])

    def _rearranged(self, arrange: Callable[..., Any], *arrays: Array) -> Array:
        return arrange(*(arrays if all(map(_known, arrays)) else map(self.registers, arrays)))

    def input(self, places: ArrayLike) -> Array:
        return np.array(places, int)

    def constant(self, value: ArrayLike) -> Array:
        return np.array(value, float)

    def data(self, name: str) -> Array:
        return np.array(self._data[name], float)

    def apply(self, *arguments: Any) -> Array:
        *operands, op = arguments
        if all(map(_known, operands)):
            columns = np.array(np.broadcast_arrays(operands[0], operands[-1], operands[0]), order="C")
            return machine.fold(int(op), columns.reshape(3, -1)).reshape(columns.shape[1:])
        first, last = np.broadcast_arrays(self.registers(operands[0]), self.registers(operands[-1]))
        result = np.full(first.shape, _ZERO)
        # Tables of counts are mostly zeros, and those need no instruction.
        is_needed = np.ones(first.shape, bool)
        if op == Op.ADD:
            result = np.where(first == _ZERO, last, first)
        if op in (Op.ADD, Op.MUL):
            is_needed = (first != _ZERO) & (last != _ZERO)
        elif op in (Op.TRUEDIV, Op.LOG1P):
            is_needed = first != _ZERO
        result[is_needed] = self._emit(op, first[is_needed], last[is_needed], first[is_needed])
        return result

    def switch(self, condition: Array, yes: Array, no: Array) -> Array:
        if _known(condition):
            return self._rearranged(lambda a, b: np.where(condition != 0, a, b), yes, no)
        return self._emit(Op.CHOOSE, self.registers(yes), self.registers(no), condition)

    def reduce(self, array: Array, setting: list[Any]) -> Array:
        op, axes = setting
        axes = list(range(array.ndim)) if axes is None else axes
        rows = np.moveaxis(array, axes, range(len(axes)))
        if not rows.size:
            return np.full(rows.shape[len(axes) :], float(op in (Op.MUL, Op.MINIMUM)))
        rows = rows.reshape(-1, *rows.shape[len(axes) :])
        while (half := len(rows) // 2) > 0:
            rows = np.concatenate([self.apply(rows[:half], rows[half : 2 * half], op), rows[2 * half :]])
        return np.asarray(rows[0])

    def dot(self, left: Array, right: Array) -> Array:
        products = self.apply(left[..., None] if right.ndim > 1 else left, right, Op.MUL)
        return self.reduce(products, [Op.ADD, [left.ndim - 1]])

    def cumsum(self, vector: Array) -> Array:
        if _known(vector) or vector.size < 2:
            return vector.cumsum()
        running = np.append(vector[0], self._next_register + np.arange(vector.size - 2))
        return np.append(vector[0], self._emit(Op.ADD, running, vector[1:], running))

    def phase_type(self, initial: Array, rates: Array, times: Array, moves: list[list[int]]) -> Array:
        start = np.array(len(self._extra))
        self._extra += [initial.size, rates.size, times.size, *moves[0], *moves[1]]
        self._extra += np.concatenate([self.registers(part) for part in (initial, rates, times)]).tolist()
        ops = np.full((3, times.size), Op.RESERVED)
        ops[0, :1] = Op.PHASE_TYPE
        return self._emit(ops, start, start, np.zeros(ops.shape, int))

    def shuffle(self, array: Array, order: list[Any]) -> Array:
        kept = [axis for axis in order if axis != "x"]
        turned = array.transpose(kept + [axis for axis in range(array.ndim) if axis not in kept])
        return turned.reshape([1 if axis == "x" else array.shape[axis] for axis in order])

    def index(self, array: Array, parts: list[Any]) -> Array:
        return array[tuple(slice(*part) if isinstance(part, list) else part for part in parts)]

    def join(self, *arguments: Any) -> Array:
        return self._rearranged(lambda *parts: np.concatenate(parts, arguments[-1]), *arguments[:-1])

    def makevector(self, *scalars: Array) -> Array:
        return self._rearranged(lambda *parts: np.array(parts), *scalars)

    def shape(self, array: Array) -> Array:
        return np.array(array.shape, float)

    def reshape(self, array: Array, sizes: Array) -> Array:
        return array.reshape(_sizes(sizes))

    def alloc(self, array: Array, *sizes: Array) -> Array:
        return np.broadcast_to(array, _sizes(sizes))

    def second(self, like: Array, array: Array) -> Array:
        return np.broadcast_arrays(like, array)[1]

    def arange(self, start: Any, stop: float, step: Any) -> Array:
        return np.arange(start, stop, step, dtype=float)
