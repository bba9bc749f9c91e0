"""A small machine that runs a tape of scalar instructions forwards for values and backwards for gradients.

It is compiled once and cached, so no model is ever compiled. A tape's registers are its inputs, then
its constants, then one result for each instruction. An instruction is (operation, a, b, c).
"""

import math
from enum import IntEnum

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.extending import intrinsic

from bayes_srm.utils.jit import kernel

Array = np.ndarray
Pointer = np.ndarray  # in a kernel, one is indexed as an array is
DOUBLES = numba.types.CPointer(numba.double)
# Inputs, constants, instructions, phase-type words, the result's register, padding, and in two words the
# address of the phase-type instruction.
HEADER = 8
ROOT_PI = math.sqrt(math.pi)


class Op(IntEnum):
    ADD = 0
    SUB = 1
    MUL = 2
    TRUEDIV = 3
    EXP = 4
    LOG = 5
    LOG1P = 6
    EXPM1 = 7
    GAMMALN = 8
    LOG1MEXP = 9
    SOFTPLUS = 10
    SIGMOID = 11
    POW = 12
    MAXIMUM = 13
    MINIMUM = 14
    LT = 15
    LE = 16
    EQ = 17
    CHOOSE = 18  # a if c else b
    ERFC = 19
    ERFCX = 20
    GAMMAINC = 21
    GAMMAINCC = 22
    PHASE_TYPE = 23  # fills its own register and those of the RESERVED instructions after it
    RESERVED = 24


@numba.njit(error_model="numpy", forceinline=True, no_cpython_wrapper=True)
def _apply(op: int, a: float, b: float, c: float) -> tuple[float, float, float]:
    """A result, and its derivatives by a and by b."""
    if op == Op.ADD:
        return a + b, 1.0, 1.0
    if op == Op.SUB:
        return a - b, 1.0, -1.0
    if op == Op.MUL:
        return a * b, b, a
    if op == Op.TRUEDIV:
        quotient, inverse = a / b, 1 / b
        return quotient, inverse, -quotient * inverse
    if op == Op.EXP:
        value = math.exp(a)
        return value, value, 0.0
    if op == Op.LOG:
        return math.log(a), 1 / a, 0.0
    if op == Op.LOG1P:
        return math.log1p(a), 1 / (1 + a), 0.0
    if op == Op.EXPM1:
        value = math.expm1(a)
        return value, value + 1, 0.0
    if op == Op.GAMMALN:
        value, slope = log_gamma_and_slope(a)
        return value, slope, 0.0
    if op == Op.LOG1MEXP:
        if a < -0.7:
            rest = math.exp(a)
            return math.log1p(-rest), rest / (rest - 1), 0.0
        share = -math.expm1(a)
        return math.log(share), 1 - 1 / share, 0.0
    if op == Op.SOFTPLUS:
        small = math.exp(-abs(a))
        return max(a, 0.0) + math.log1p(small), (1.0 if a > 0 else small) / (1 + small), 0.0
    if op == Op.SIGMOID:
        small = math.exp(-abs(a))
        return (1.0 if a > 0 else small) / (1 + small), small / (1 + small) ** 2, 0.0
    if op == Op.POW:
        value = a**b
        return value, b * a ** (b - 1), value * math.log(a) if a > 0 else 0.0
    if op == Op.MAXIMUM:
        return (b, 0.0, 1.0) if b > a else (a, 1.0, 0.0)
    if op == Op.MINIMUM:
        return (b, 0.0, 1.0) if b < a else (a, 1.0, 0.0)
    if op == Op.CHOOSE:
        return (a, 1.0, 0.0) if c else (b, 0.0, 1.0)
    if op == Op.ERFC:
        return math.erfc(a), -2 / ROOT_PI * math.exp(-a * a), 0.0
    if op == Op.ERFCX:
        value = erfcx(a)
        return value, 2 * a * value - 2 / ROOT_PI, 0.0
    if op >= Op.GAMMAINC:
        lower, upper, by_a, by_x = incomplete_gamma(a, b)
        return (lower, by_a, by_x) if op == Op.GAMMAINC else (upper, -by_a, -by_x)
    holds = a < b if op == Op.LT else a <= b if op == Op.LE else a == b
    return 1.0 if holds else 0.0, 0.0, 0.0


@kernel
def fold(op: int, operands: Array) -> Array:
    """Apply an operation to known numbers: three rows of operands."""
    out = np.empty(operands.shape[1])
    for i in range(out.size):
        out[i] = _apply(op, operands[0, i], operands[1, i], operands[2, i])[0]
    return out


@kernel
def drop_unused(code: Array, first: int, used: Array) -> None:
    """Blank the instructions on which no register in `used` depends, such as a branch that the data rule out."""
    for i in range(len(code) - 1, -1, -1):
        if code[i, 0] < Op.PHASE_TYPE:
            if used[first + i]:
                used[code[i, 1]] = used[code[i, 2]] = used[code[i, 3]] = True
            else:
                code[i, 0] = Op.RESERVED


@intrinsic
def _call(typing: object, address: numba.types.Type, arguments: numba.types.Type) -> tuple[object, object]:
    """Call compiled code by its address. A call by name would compile it again into every caller."""

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: object, operands: list[ir.Value]) -> ir.Value:
        values = cgutils.unpack_tuple(builder, operands[1])
        function = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(operands[0], function.as_pointer()), values)
        return context.get_dummy_value()

    return numba.void(address, arguments), generate


@kernel
def run(words: Array, numbers: Array, point: Array, gradient: Array) -> Array:
    """The registers at `point`. Fills `gradient`, unless it is empty. `words` and `numbers` view one tape."""
    inputs, constants, length = np.int64(words[0]), np.int64(words[1]), np.int64(words[2])
    first, start = inputs + constants, HEADER + 2 * constants
    code, extra = words[start : start + 4 * length].reshape((length, 4)), words[start + 4 * length :]
    phase_instruction = np.uint64(words[6]) | np.uint64(words[7]) << np.uint64(32)
    values, slopes = np.empty(first + length), np.empty((length, 2))
    for i in range(inputs):
        values[i] = point[i]
    for i in range(constants):
        values[inputs + i] = numbers[HEADER // 2 + i]
    results = values[first:]
    for i in range(length):
        op = np.int64(code[i, 0])
        if op < Op.PHASE_TYPE:
            a, b, c = values[code[i, 1]], values[code[i, 2]], values[code[i, 3]]
            results[i], slopes[i, 0], slopes[i, 1] = _apply(op, a, b, c)
        elif op == Op.PHASE_TYPE:
            _call(phase_instruction, (extra[code[i, 1] :].ctypes.data, values.ctypes.data, 0, first + i, 0))
    if gradient.size:
        adjoints = np.zeros(values.size)
        adjoints[words[4]] = 1
        result_pulls = adjoints[first:]
        for back in range(length):
            at = np.uint64(length - 1 - back)
            op, adjoint = np.int64(code[at, 0]), result_pulls[at]
            # Skipping zeros keeps the NaNs of a branch that was not chosen out of the gradient.
            if op < Op.PHASE_TYPE and adjoint != 0:
                adjoints[code[at, 1]] += adjoint * slopes[at, 0]
                adjoints[code[at, 2]] += adjoint * slopes[at, 1]
            elif op == Op.PHASE_TYPE:
                addresses = extra[code[at, 1] :].ctypes.data, values.ctypes.data, adjoints.ctypes.data
                _call(phase_instruction, (*addresses, first + length - 1 - back, 1))
        for i in range(inputs):
            gradient[i] = adjoints[i]
    return values


@kernel
def run_each(words: Array, numbers: Array, points: Array, registers: Array) -> Array:
    out, no_gradient = np.empty((len(points), registers.size)), np.empty(0)
    for row in range(len(points)):
        values = run(words, numbers, points[row], no_gradient)
        for i in range(registers.size):
            out[row, i] = values[registers[i]]
    return out


@kernel
def log_gamma_and_slope(x: float) -> tuple[float, float]:
    """Give ln Γ(x) and ψ(x) for x > 0, by Stirling's series once x is shifted past 10. They share one logarithm."""
    if not 0 < x < math.inf:
        return math.inf, math.nan
    product, product_slope = 1.0, 0.0
    while x < 10:
        product, product_slope = product * x, product_slope * x + product
        x += 1
    log_x, r = math.log(x), 1 / x
    s = r * r
    tail = r * (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s * (1 / 1188 - s * 691 / 360360)))))
    value = (x - 0.5) * log_x - x + 0.5 * math.log(2 * math.pi) + tail
    slope = log_x - r / 2 - s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))
    if product_slope:
        return value - math.log(product), slope - product_slope / product
    return value, slope


@kernel
def erfcx(x: float) -> float:
    if x < 25:
        return math.exp(x * x) * math.erfc(x)
    s = 1 / (2 * x * x)
    return (1 - s * (1 - 3 * s * (1 - 5 * s * (1 - 7 * s * (1 - 9 * s))))) / (x * ROOT_PI)


@kernel
def incomplete_gamma(a: float, x: float) -> tuple[float, float, float, float]:
    """The regularised P(a, x) and Q(a, x), and the derivatives of P by a and by x."""
    if not 0 < a < 1e6 or not x >= 0:
        return math.nan, math.nan, math.nan, math.nan
    if x == 0 or x == math.inf:
        return min(x, 1.0), 1 - min(x, 1.0), 0.0, 0.0
    log_gamma, digamma = log_gamma_and_slope(a)
    front = math.exp(a * math.log(x) - x - log_gamma)
    front_slope = math.log(x) - digamma
    if x < a + 1:
        term = total = 1 / a
        term_slope, total_slope, k = -1 / a, -1 / (a * a), a
        while term > 1e-17 * total:
            k += 1
            term *= x / k
            term_slope -= 1 / k
            total += term
            total_slope += term * term_slope
        return front * total, 1 - front * total, front * (front_slope * total + total_slope), front / x
    # Legendre's continued fraction, summed from its far end, with its derivative alongside.
    fraction, fraction_slope = 0.0, 0.0
    for n in range(int(12 + 130 / x + 3 * math.sqrt(a)), 0, -1):
        below = x + 2 * n + 1 - a + fraction
        fraction = n * (a - n) / below
        fraction_slope = (n - fraction * (fraction_slope - 1)) / below
    below = x + 1 - a + fraction
    upper = front / below
    return 1 - upper, upper, -upper * (front_slope - (fraction_slope - 1) / below), front / x
