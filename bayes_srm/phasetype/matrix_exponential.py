"""Survival and density of a phase-type distribution at many times, and their exact adjoint.

A chain is a list of moves: `rates[e]` from phase `sources[e]` to `targets[e]`, where the target m
(the number of phases) is absorption. With q the fastest rate of leaving a phase, exp(Tt) is a
Poisson(qt) mixture of the powers of I + T/q (uniformisation). Where qt is large, a ladder of
repeated squares first carries the start vector to the nearest multiple of BLOCK, so cost grows only
with log(qt). Only non-negative numbers are multiplied and added, and each vector carries its scale
as a logarithm: repeated rates, stiff rates and far tails all keep their relative accuracy.

Grassmann, W. K. (1977). Transient solutions in Markovian queueing systems. Computers and Operations Research 4(1),
47-53.
"""

import math

import numpy as np

from bayes_srm.utils.jit import kernel, leaf_kernel

Array = np.ndarray
Chain = tuple[Array, Array, Array, Array]  # probability of staying, probability of each move, sources, targets

# Chosen by hand, for speed alone: the result does not depend on them.
BLOCK = 8.0
DIRECT_LIMIT = 128.0  # below this qt, one series is cheaper than the ladder
MAX_JUMPS = 1e18
HUGE = 1e150  # caps the adjoint of phases that hold no probability


@kernel
def uniformise(phases: int, rates: Array, sources: Array, targets: Array) -> tuple[float, Array, Chain]:
    """The uniformisation rate, each phase's exit rate, and the chain of jumps."""
    stay, exits = np.zeros(phases + 1), np.zeros(phases)
    fastest = 1e-300
    for e in range(rates.size):
        stay[sources[e]] += rates[e]
        fastest = max(fastest, stay[sources[e]])
        if targets[e] == phases:
            exits[sources[e]] += rates[e]
    for i in range(phases + 1):
        stay[i] = 1 - stay[i] / fastest
    move = np.empty(rates.size)
    for e in range(rates.size):
        move[e] = rates[e] / fastest
    return fastest, exits, (stay, move, sources, targets)


@kernel
def _powers(start: Array, chain: Chain, jumps: float) -> Array:
    """Row n is the distribution after n jumps, for as many as a Poisson(jumps) number can reach."""
    stay, move, sources, targets = chain
    powers = np.zeros((int(jumps + 7.5 * math.sqrt(jumps)) + 11 + start.size, stay.size))
    for i in range(start.size):
        powers[0, i] = start[i]
    for n in range(len(powers) - 1):
        for i in range(stay.size):
            powers[n + 1, i] = powers[n, i] * stay[i]
        for e in range(move.size):
            powers[n + 1, np.uint64(targets[e])] += powers[n, np.uint64(sources[e])] * move[e]
    return powers


@leaf_kernel
def _powers_adjoint(powers: Array, adjoint: Array, chain: Chain, move_adjoint: Array) -> None:
    """Carry `adjoint` back to its row 0, adding to `move_adjoint` on the way."""
    stay, move, sources, targets = chain
    for n in range(len(powers) - 2, -1, -1):
        for i in range(stay.size):
            adjoint[n, i] += adjoint[n + 1, i] * stay[i]
        for e in range(move.size):
            arriving = adjoint[n + 1, targets[e]]
            adjoint[n, sources[e]] += arriving * move[e]
            move_adjoint[e] += powers[n, sources[e]] * (arriving - adjoint[n + 1, sources[e]])


@kernel
def transition_matrix(chain: Chain, jumps: float) -> Array:
    """Give exp(Tt) for qt = `jumps`, which must be under about 700."""
    phases = chain[0].size - 1
    matrix = np.zeros((phases, phases))
    for i in range(phases):
        matrix[i, i] = 1
        powers = _powers(matrix[i], chain, jumps)
        matrix[i, i] = 0
        weight = math.exp(-jumps)
        for n in range(len(powers)):
            for j in range(phases):
                matrix[i, j] += weight * powers[n, j]
            weight *= jumps / (n + 1)
    return matrix


@leaf_kernel
def _advance(vector: Array, rung: Array, row_logs: Array, out: Array, factors: Array) -> float:
    """Set `out` to the normalised product of `vector` and a rung, and return the log of its scale."""
    shift = -math.inf
    for k in range(vector.size):
        out[k] = 0
        if vector[k] > 0:
            shift = max(shift, row_logs[k])
    total = 0.0
    for k in range(vector.size):
        factors[k] = min(math.exp(row_logs[k] - shift), HUGE)
        for j in range(vector.size):
            part = vector[k] * factors[k] * rung[k, j]
            out[j] += part
            total += part
    for k in range(vector.size):
        out[k] /= total
        factors[k] = min(factors[k] / total, HUGE)
    return shift + math.log(total)


@leaf_kernel
def _advance_adjoint(
    vector: Array, rung: Array, factors: Array, out_pull: Array, vector_pull: Array, rung_pull: Array
) -> None:
    for k in range(vector.size):
        total = 0.0
        for j in range(vector.size):
            total += rung[k, j] * out_pull[j]
            rung_pull[k, j] += vector[k] * factors[k] * out_pull[j]
        vector_pull[k] += max(-HUGE, min(factors[k] * total, HUGE))


@kernel
def _ladder(chain: Chain, height: int) -> tuple[Array, Array, Array]:
    """Rung j is exp(Tt) at qt = BLOCK * 2**j, with each row's scale kept apart."""
    phases = chain[0].size - 1
    rungs, factors = np.zeros((height, phases, phases)), np.zeros((height, phases, phases))
    row_logs = np.zeros((height, phases))
    if height:
        first = transition_matrix(chain, BLOCK)
        for i in range(phases):
            for j in range(phases):
                rungs[0, i, j] = first[i, j]
    for j in range(height - 1):
        for i in range(phases):
            scale = _advance(rungs[j, i], rungs[j], row_logs[j], rungs[j + 1, i], factors[j, i])
            row_logs[j + 1, i] = row_logs[j, i] + scale
    return rungs, row_logs, factors


@kernel
def _ladder_adjoint(rungs: Array, factors: Array, rung_pull: Array, chain: Chain, move_adjoint: Array) -> None:
    height, phases, _ = rungs.shape
    for j in range(height - 2, -1, -1):
        for i in range(phases):
            _advance_adjoint(rungs[j, i], rungs[j], factors[j, i], rung_pull[j + 1, i], rung_pull[j, i], rung_pull[j])
    for i in range(phases if height else 0):
        start = np.zeros(phases)
        start[i] = 1
        powers = _powers(start, chain, BLOCK)
        adjoint = np.zeros(powers.shape)
        weight = math.exp(-BLOCK)
        for n in range(len(powers)):
            for j in range(phases):
                adjoint[n, j] = weight * rung_pull[0, i, j]
            weight *= BLOCK / (n + 1)
        _powers_adjoint(powers, adjoint, chain, move_adjoint)


@leaf_kernel
def _mix(powers: Array, exits: Array, jumps: Array, mixed: Array) -> None:
    """Fill the rows: survival, density, density one jump later, absorbed mass, probability of no jump, scratch."""
    survival, density, later, absorbed, weight = mixed[0], mixed[1], mixed[2], mixed[3], mixed[5]
    for k in range(jumps.size):
        weight[k] = mixed[4, k] = math.exp(-jumps[k])
    for n in range(len(powers) - 1):
        alive = flow = next_flow = 0.0
        for i in range(exits.size):
            alive += powers[n, i]
            flow += powers[n, i] * exits[i]
            next_flow += powers[n + 1, i] * exits[i]
        gone, reciprocal = powers[n, exits.size], 1 / (n + 1)
        for k in range(jumps.size):
            survival[k] += weight[k] * alive
            density[k] += weight[k] * flow
        for k in range(jumps.size):
            later[k] += weight[k] * next_flow
            absorbed[k] += weight[k] * gone
            weight[k] *= jumps[k] * reciprocal


@leaf_kernel
def _mix_adjoint(
    powers: Array,
    exits: Array,
    jumps: Array,
    survival_pull: Array,
    density_pull: Array,
    adjoint: Array,
    exit_pull: Array,
) -> None:
    """The pulls come multiplied by the probability of no jump, and are overwritten."""
    for n in range(len(powers) - 1):
        alive = flow = 0.0
        reciprocal = 1 / (n + 1)
        for k in range(jumps.size):
            alive += survival_pull[k]
            flow += density_pull[k]
            survival_pull[k] *= jumps[k] * reciprocal
            density_pull[k] *= jumps[k] * reciprocal
        for i in range(exits.size):
            adjoint[n, i] = alive + flow * exits[i]
            exit_pull[i] += flow * powers[n, i]


@kernel
def sweep(
    initial: Array, rates: Array, sources: Array, targets: Array, times: Array, adjoint: Array
) -> tuple[Array, Array, Array]:
    """Give the rows log S, log f and d(log f)/dt at `times`, and the gradients of sum(pull * those rows).

    The gradients, for `initial` and `rates`, cover the first two rows, and are skipped if `adjoint` is
    empty. Times may come in any order, but sorted ones share their work.
    """
    phases, wanted = initial.size, adjoint.size > 0
    out = np.empty((3, times.size))
    initial_adjoint, move_adjoint, exit_pull = np.zeros(phases), np.zeros(rates.size), np.zeros(phases)
    fastest, exits, chain = uniformise(phases, rates, sources, targets)
    most = 0.0
    for k in range(times.size):
        if not 0 <= fastest * times[k] < MAX_JUMPS:
            out.fill(math.nan)
            return out, initial_adjoint, move_adjoint
        most = max(most, fastest * times[k])
    block = BLOCK if most >= DIRECT_LIMIT else DIRECT_LIMIT
    height = 0
    while int(most / block) >> height:
        height += 1
    rungs, row_logs, rung_factors = _ladder(chain, height)
    rung_pull = np.zeros(rungs.shape)
    path, factors = np.zeros((height + 1, phases)), np.zeros((height + 1, phases))
    used, all_jumps = np.zeros(height + 1, np.int64), np.empty(times.size)
    for i in range(phases):
        path[0, i] = initial[i]

    stop = 0
    while stop < times.size:
        first, anchor, reach = stop, int(fastest * times[stop] / block), 0.0
        while stop < times.size and int(fastest * times[stop] / block) == anchor:
            all_jumps[stop] = max(fastest * times[stop] - anchor * block, 0.0)
            reach = max(reach, all_jumps[stop])
            stop += 1
        jumps, depth, scale = all_jumps[first:stop], 0, 0.0
        for j in range(height):
            if anchor >> j & 1:
                scale += _advance(path[depth], rungs[j], row_logs[j], path[depth + 1], factors[depth])
                used[depth] = j
                depth += 1
        powers = _powers(path[depth], chain, reach)
        mixed = np.zeros((6, jumps.size))
        _mix(powers, exits, jumps, mixed)
        for k in range(jumps.size):
            # Keeps the digits of a tiny CDF, provided that the start vector sums to 1.
            early = anchor == 0 and mixed[3, k] < 1e-3 and abs(mixed[0, k] + mixed[3, k] - 1) < 1e-13
            out[0, first + k] = math.log1p(-mixed[3, k]) if early else scale + math.log(mixed[0, k])
            out[1, first + k] = scale + math.log(mixed[1, k])
            out[2, first + k] = fastest * (mixed[2, k] / mixed[1, k] - 1) if mixed[1, k] > 0 else 0.0
        if not wanted:
            continue
        for row in range(2):
            for k in range(jumps.size):
                wish = adjoint[row, first + k]
                mixed[row, k] = wish * (mixed[4, k] / mixed[row, k]) if wish else 0.0
        power_pull = np.zeros(powers.shape)
        _mix_adjoint(powers, exits, jumps, mixed[0], mixed[1], power_pull, exit_pull)
        _powers_adjoint(powers, power_pull, chain, move_adjoint)
        path_pull = np.zeros((depth + 1, phases))
        for i in range(phases):
            path_pull[depth, i] = power_pull[0, i]
        for d in range(depth - 1, -1, -1):
            j = used[d]
            _advance_adjoint(path[d], rungs[j], factors[d], path_pull[d + 1], path_pull[d], rung_pull[j])
        for i in range(phases):
            initial_adjoint[i] += path_pull[0, i]

    if wanted:
        _ladder_adjoint(rungs, rung_factors, rung_pull, chain, move_adjoint)
        for e in range(rates.size):
            move_adjoint[e] = move_adjoint[e] / fastest + (exit_pull[sources[e]] if targets[e] == phases else 0.0)
    return out, initial_adjoint, move_adjoint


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
