"""Run nutpie's No-U-Turn sampler on a tape. Everything that depends on nutpie's private interface is here.

Only nutpie's Rust extension is loaded. Its Python package imports ArviZ, which takes longer than a warm run samples.
"""

import sys
from functools import cache
from importlib.machinery import PathFinder
from importlib.metadata import version
from importlib.util import find_spec, module_from_spec
from threading import Lock
from types import ModuleType
from typing import Any

import numba
import numpy as np
from numba import types

from bayes_srm.inference.density import MAX_DEPTH, SAMPLER_STATISTICS, BackendUnavailable, Chains, Settings, finished
from bayes_srm.inference.tape.machine import DOUBLES, HEADER, Pointer, run
from bayes_srm.inference.tape.recording import Tape
from bayes_srm.utils.jit import c_function
from bayes_srm.utils.threads import cores

# The releases of nutpie whose extension module the tests have run against. Any other takes the `pymc` backend.
TESTED_NUTPIE = ("0.16.8", "0.16.9", "0.16.10", "0.16.11")
_LOADING = Lock()
NOT_FINITE = 3  # nutpie counts a positive status as a divergence, and carries on


@c_function(types.int64(types.uint64, DOUBLES, DOUBLES, DOUBLES, types.voidptr))
def _log_density(size: int, point: Pointer, gradient: Pointer, value: Pointer, tape: Pointer) -> int:
    header = numba.carray(tape, HEADER, np.uint32)
    length = HEADER + 2 * np.int64(header[1]) + 4 * np.int64(header[2]) + np.int64(header[3])
    words, numbers = numba.carray(tape, length, np.uint32), numba.carray(tape, length // 2, np.float64)
    slopes = numba.carray(gradient, size)
    total = value[0] = run(words, numbers, numba.carray(point, size), slopes)[header[4]]
    for slope in slopes:
        total += slope
    return 0 if np.isfinite(total) else NOT_FINITE


@c_function(types.int64(types.uint64, types.uint64, DOUBLES, DOUBLES, types.voidptr))
def _keep_point(size: int, kept: int, point: Pointer, out: Pointer, tape: Pointer) -> int:
    for i in range(size):
        out[i] = point[i]
    return 0


@cache
def _extension() -> ModuleType:
    if (loaded := sys.modules.get("nutpie._lib")) is not None:
        return loaded
    package = find_spec("nutpie")
    spec = package and PathFinder.find_spec("nutpie._lib", package.submodule_search_locations)
    if spec is None or spec.loader is None:
        raise ImportError("nutpie has no extension module")
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@cache
def installed_nutpie() -> str:
    return version("nutpie")


def run_nuts(log_density: Tape, centre: np.ndarray, settings: Settings, seed: int, jitter: bool = True) -> Chains:
    if installed_nutpie() not in TESTED_NUTPIE:
        raise BackendUnavailable(f"nutpie {installed_nutpie()} has not been tested with the tape")
    try:
        chains = _run(log_density, centre, settings, seed, jitter)
    except (ImportError, AttributeError, TypeError, KeyError, ValueError) as error:
        raise BackendUnavailable(f"nutpie's private interface has changed: {error}") from error
    if not np.allclose(log_density.at(chains.points[:, -1]), chains.statistics["lp"][:, -1], rtol=1e-9):
        raise BackendUnavailable("nutpie's private interface has changed: its draws are not the tape's")
    return chains


class _Running:
    def __init__(self, log_density: Tape, centre: np.ndarray, settings: Settings, seed: int, jitter: bool) -> None:
        with _LOADING:
            nutpie = _extension()
        size, tape = centre.size, log_density.words
        reach = 1 if jitter else 1e-3  # nutpie refuses a start at which the gradient is zero
        dimensions: dict[str, int] = {}  # nutpie fills it in
        variables = nutpie.PyVariable.new_variables(["point"], ["float64"], [(size,)], dimensions, {})
        model = nutpie.PyMcModel(
            nutpie.LogpFunc(_log_density.address, tape.ctypes.data, tape),
            nutpie.ExpandFunc(size, size, _keep_point.address, tape.ctypes.data, tape),
            variables,
            size,
            dimensions,
            {},
            lambda chain_seed: centre + np.random.default_rng(chain_seed).uniform(-reach, reach, size),
            None,
        )
        options = nutpie.PyNutsSettings.LowRank(seed) if settings.low_rank else nutpie.PyNutsSettings.Diag(seed)
        options.num_draws, options.num_tune, options.num_chains = settings.draws, settings.tune, settings.chains
        options.target_accept, options.maxdepth = settings.target_accept, MAX_DEPTH
        no_callback = () if installed_nutpie() == "0.16.8" else (None, 100)
        self._sampler = nutpie.PySampler.from_pymc(
            options, cores(), model, nutpie.ProgressType.none(), *no_callback, nutpie.PyStorage.arrow()
        )

    def wait(self) -> Any:
        self._sampler.wait(None)
        return self._sampler.take_results()

    def cancel(self) -> None:
        self._sampler.abort()


def _run(log_density: Tape, centre: np.ndarray, settings: Settings, seed: int, jitter: bool) -> Chains:
    import pyarrow

    draws, statistics = finished(_Running(log_density, centre, settings, seed, jitter)).get_arrow_trace()

    def column(batches: list[pyarrow.RecordBatch], name: str) -> list[pyarrow.Array]:
        return [pyarrow.record_batch(batch).column(name)[-settings.draws :] for batch in batches]

    # By way of lists, since `to_numpy` imports pandas, which a run on a failure log does not need.
    points = np.array([chain.flatten().to_pylist() for chain in column(draws, "point")])
    found = {
        ours: np.array([chain.to_pylist() for chain in column(statistics, theirs)])
        for ours, theirs in SAMPLER_STATISTICS.items()
    }
    return Chains(points.reshape(settings.chains, settings.draws, centre.size), found)
