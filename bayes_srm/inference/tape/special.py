"""Special functions for the machine. SciPy's cannot be called from a kernel that numba caches."""

import math

from bayes_srm.utils.jit import kernel

ROOT_PI = math.sqrt(math.pi)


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
