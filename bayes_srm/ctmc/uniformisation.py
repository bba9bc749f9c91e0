"""Transient probabilities of the repair queue, by uniformisation.

No generator is formed: each jump applies the short list of local moves wherever there is probability.
Negligible probabilities are dropped and stay missing from the results, so one minus the sum of a result
bounds the error of everything in it.

With q at least the fastest rate of leaving a state, p(t) = sum_n Poisson(n | q t) * p(0) * (I + Q / q)^n.

Probabilities lie in an array with the axes (faults detected, local state, faults waiting). Beside it a window gives,
for each level of faults detected, the fewest and most faults waiting that hold any.

Grassmann, W. K. (1977). Transient solutions in Markovian queueing systems. Computers and Operations Research 4(1),
47-53.
"""

import numpy as np

from bayes_srm.ctmc.poisson_weights import DROPPED_PROBABILITY, add_run, mix_in, poisson_reach, poisson_weight
from bayes_srm.utils.jit import kernel, leaf_kernel

Array = np.ndarray
Cells = tuple[Array, Array]  # probabilities, window
# For each (queued, local state, process): where its moves start, and its probability of leaving. For each move:
# its target's offset, and its probability. Then the crews busy in each local state, and each level's detection rate.
Chain = tuple[Array, Array, Array, Array, Array, Array]
EMPTY_WINDOW = 1 << 40


@leaf_kernel
def _widen(window: Array, level: int, low: int, high: int) -> None:
    window[level, 0], window[level, 1] = min(window[level, 0], low), max(window[level, 1], high)


@leaf_kernel
def clear_level(cells: Cells, level: int) -> None:
    values, window = cells
    for local in range(values.shape[1]):
        for waiting in range(window[level, 0], window[level, 1] + 1):
            values[level, local, np.uint64(waiting)] = 0
    window[level, 0], window[level, 1] = EMPTY_WINDOW, -1


@leaf_kernel
def _tally(tallies: Array, known: int, still_open: int, probability: float) -> None:
    last = tallies.shape[1] - 1
    tallies[0, min(still_open, last)] += probability
    tallies[1, min(max(known - still_open, 0), last)] += probability


@leaf_kernel
def jump(
    now: Cells, after: Cells, total: Cells, weight: float, chain: Chain, backlog: int, tallies: Array, masses: Array
) -> bool:
    """Empty `now` into `after`, add `weight` times it to `total`, and tally its faults open and fixed.

    `backlog` faults were open at the start, and `masses` is scratch space. Returns whether anything can move.
    """
    bounds, leaving, offsets, probabilities, busy, level_rates = chain
    levels, size, width = now[0].shape
    old, new, sums = now[0].reshape(-1), after[0].reshape(-1), total[0].reshape(-1)
    crews, moving = busy[size - 1], False
    for level in range(levels - 1):
        rate, low, high, origin = level_rates[level], now[1][level, 0], now[1][level, 1], level * size * width
        if high < low:
            continue
        masses[low : high + 1].fill(0)
        for local in range(size):
            add_run(masses, low, old, origin + local * width + low, high + 1 - low, 1.0)
        while low <= high and masses[low] < DROPPED_PROBABILITY:
            low += 1
        while low <= high and masses[high] < DROPPED_PROBABILITY:
            high -= 1
        first = max(low, 1)
        for waiting in range(first, high + 1):
            _tally(tallies, backlog + level, waiting + crews, masses[waiting])
        for local in range(size if low <= high else 0):
            here, row = origin + local * width, 2 * local
            if low == 0 and old[here] != 0:
                held = old[here]
                _tally(tallies, backlog + level, busy[local], held)
                gone = leaving[row] + rate * leaving[row + 1]
                moving |= gone > 0
                new[here] += held * (1 - gone)
                for e in range(bounds[row], bounds[row + 1 + (rate > 0)]):
                    new[origin + offsets[e]] += held * probabilities[e] * (1 if e < bounds[row + 1] else rate)
            if high >= first and busy[local] == crews:
                moving, run, row = True, high + 1 - first, row + 2 * size
                add_run(new, here + first, old, here + first, run, 1 - leaving[row] - rate * leaving[row + 1])
                for e in range(bounds[row], bounds[row + 1 + (rate > 0)]):
                    probability = probabilities[e] * (1 if e < bounds[row + 1] else rate)
                    add_run(new, origin + offsets[e] + first, old, here + first, run, probability)
            if weight:
                add_run(sums, here + low, old, here + low, high + 1 - low, weight)
        clear_level(now, level)
        if low <= high:
            _widen(after[1], level, max(low - 1, 0), high)
            if rate:
                _widen(after[1], level + 1, low, high + 1)
            if weight:
                _widen(total[1], level, low, high)
    return moving


@kernel
def _empty_cells(levels: int, size: int, width: int) -> Cells:
    window = np.empty((levels, 2), np.int64)
    for level in range(levels):
        window[level, 0], window[level, 1] = EMPTY_WINDOW, -1
    return np.zeros((levels, size, width)), window


@kernel
def _index_moves(table: Array, rates: Array, size: int, width: int) -> tuple[Array, Array, Array]:
    """The `bounds` and `offsets` of a `Chain`, and the total rate of each group of moves."""
    bounds, offsets, totals = np.zeros(4 * size + 1, np.int64), np.empty(len(table), np.int64), np.zeros(4 * size)
    for e in range(len(table)):
        row = 2 * (table[e, 0] * size + table[e, 1]) + table[e, 2]
        bounds[row + 1] = e + 1
        totals[row] += rates[e]
        offsets[e] = (table[e, 4] * size + table[e, 3]) * width + table[e, 5]
    for row in range(4 * size):
        bounds[row + 1] = max(bounds[row + 1], bounds[row])
    return bounds, offsets, totals


@kernel
def solve(
    table: Array,
    rates: Array,
    busy: Array,
    start: Array,
    backlog: int,
    level_rates: Array,
    edges: Array,
    speeds: Array,
    times: Array,
    counts: int,
) -> Array:
    """Give, for each of the ascending `times`, the distributions of faults open and of faults fixed.

    `table`, `rates` and `busy` are those of `Moves`. At first `backlog` faults are open, and the local state
    is distributed as `start`. After d detections, the next comes at `level_rates[d]` times its rates; these
    never rise. Between `edges` k and k + 1, repair and detection run at `speeds[k]` times their rates. The
    last of the `counts` columns holds that count or more.
    """
    size, levels, waiting = busy.size, level_rates.size + 1, max(backlog - busy[busy.size - 1], 0)
    width = waiting + levels + 1
    bounds, offsets, totals = _index_moves(table, rates, size, width)
    now, after = _empty_cells(levels, size, width), _empty_cells(levels, size, width)
    total = _empty_cells(levels, size, width)
    now[1][0, 0] = now[1][0, 1] = waiting
    for local in range(size):
        now[0][0, local, waiting] = start[local]
    out, tallies, masses = np.zeros((times.size, 2, counts)), np.zeros((2, counts)), np.empty(width)
    probabilities, leaving = np.empty(rates.size), np.empty(4 * size)
    chain = (bounds, leaving, offsets, probabilities, busy, level_rates)
    poisson_terms, stop = np.zeros((times.size, 3)), 0

    for step in range(len(speeds)):
        fastest, final, speed = 1e-300, step == len(speeds) - 1, speeds[step]
        for row in range(0, 4 * size, 2):
            fastest = max(fastest, totals[row] * speed[0] + totals[row + 1] * speed[1] * level_rates[0])
        for row in range(4 * size):
            leaving[row] = totals[row] * speed[row % 2] / fastest
        for e in range(rates.size):
            probabilities[e] = rates[e] * speed[table[e, 2]] / fastest
        first = stop
        while stop < times.size and (final or times[stop] <= edges[step + 1]):
            poisson_terms[stop, 0] = fastest * max(times[stop] - edges[step], 0.0)
            stop += 1
        mean, weight = fastest * (edges[step + 1] - edges[step]), 0.0
        earliest, latest = poisson_reach(mean)
        for jumps in range(latest + 1):
            weight = poisson_weight(weight, mean, jumps, earliest) if jumps >= earliest and not final else 0.0
            tallies.fill(0)
            settled = not jump(now, after, total, weight, chain, backlog, tallies, masses) and final
            now, after = after, now
            first = mix_in(out, tallies, jumps, settled, poisson_terms, first, stop)
            if settled:
                break
        for level in range(levels):
            clear_level(now, level)
        now, total = total, now
    return out
