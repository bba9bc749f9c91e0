"""The backend for any model: PyMC's own graph, sampled through nutpie's public interface."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.utils import local_check_parameter_to_ninf_switch
from pytensor.graph.replace import graph_replace, vectorize_graph
from pytensor.graph.rewriting.basic import in2out
from pytensor.graph.rewriting.utils import rewrite_graph

from bayes_srm.inference.density import MAX_DEPTH, SAMPLER_STATISTICS, Chains, Draws, Settings, finished
from bayes_srm.inference.maths import Tensor
from bayes_srm.utils.threads import cores

BATCH = 100  # points at once, which bounds the memory of a long likelihood


def _function(given: Tensor, outputs: list[Tensor]) -> Callable[[np.ndarray], list[np.ndarray]]:
    """Run by NumPy: these are called some thousand times, so compiling them would not pay."""
    function = pytensor.function([given], outputs, mode=pytensor.compile.Mode("py", None), on_unused_input="ignore")

    def run(values: np.ndarray) -> list[np.ndarray]:
        with np.errstate(all="ignore"):
            return function(np.asarray(values, float))

    return run


class _Outputs:
    def __init__(self, point: pt.TensorVariable, outputs: list[Tensor]) -> None:
        self._point, self._outputs = point, outputs

    @cached_property
    def _with_gradient(self) -> Callable[[np.ndarray], list[np.ndarray]]:
        slope = pt.grad(self._outputs[0], self._point, disconnected_inputs="ignore")
        return _function(self._point, [self._outputs[0], slope])

    @cached_property
    def _for_rows(self) -> Callable[[np.ndarray], list[np.ndarray]]:
        points = pt.matrix(shape=(None, *self._point.type.shape))
        # Adding the zero gives a row for each point even to an output that depends on none.
        outputs = [output + pt.zeros_like(self._point).sum() for output in self._outputs]
        return _function(points, vectorize_graph(outputs, {self._point: points}))

    def value_and_gradient(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = self._with_gradient(point)
        return float(value), gradient

    def all_at(self, points: np.ndarray) -> list[np.ndarray]:
        rows = np.atleast_2d(points)
        batches = map(self._for_rows, np.split(rows, range(BATCH, len(rows), BATCH)))
        return [np.concatenate(parts) for parts in zip(*batches, strict=True)]

    def at(self, points: np.ndarray) -> np.ndarray:
        return self.all_at(points)[0] if np.size(points) else np.empty(0)


class PyMCDensity:
    def __init__(self, model: pm.Model) -> None:
        self._model, self._wanted = model, [*model.free_RVs, *model.deterministics]
        prior = model.logp(vars=model.free_RVs, jacobian=True)
        likelihood = model.logp(vars=[*model.observed_RVs, *model.potentials])
        start = pm.initial_point.make_initial_point_fn(model=model, return_transformed=True)(0)
        shapes = [np.shape(start[value.name]) for value in model.value_vars]
        ends = np.cumsum([int(np.prod(shape)) for shape in shapes]).tolist()
        self.size, point = ends[-1], pt.vector(shape=(ends[-1],))
        parts = {
            value: point[end - int(np.prod(shape)) : end].reshape(shape) if shape else point[end - 1]
            for value, shape, end in zip(model.value_vars, shapes, ends, strict=True)
        }
        graphs = graph_replace([prior, likelihood, *model.replace_rvs_by_values(self._wanted)], parts, strict=False)
        # An impossible point then has no density, where it would raise an error.
        prior, likelihood, *variables = rewrite_graph(
            graphs, include=(), custom_rewrite=in2out(local_check_parameter_to_ninf_switch)
        )
        self.prior, self.likelihood, self.joint = (
            _Outputs(point, [x]) for x in (prior, likelihood, prior + likelihood)
        )
        self._variables = _Outputs(point, variables)
        self._compiled: dict[tuple[bytes, bool], object] = {}  # nutpie compiles the starting point in

    def variables(self, points: np.ndarray) -> Draws:
        columns = self._variables.all_at(points.reshape(-1, self.size))
        return {
            variable.name: values.reshape((*points.shape[:-1], *values.shape[1:]))
            for variable, values in zip(self._wanted, columns, strict=True)
        }

    def run_nuts(self, centre: np.ndarray, settings: Settings, seed: int, jitter: bool = True) -> Chains:
        options = {"progress_bar": False, "store_unconstrained": True, "cores": cores(), "maxdepth": MAX_DEPTH}
        key = centre.tobytes(), jitter
        if key not in self._compiled:
            values = self.variables(centre if jitter else centre + 1e-3)  # nutpie refuses a gradient of zero
            starts = {variable.name: values[variable.name] for variable in self._model.free_RVs}
            jittered = set(self._model.free_RVs if jitter else ())
            self._compiled[key] = nutpie.compile_pymc_model(self._model, initial_points=starts, jitter_rvs=jittered)
        lengths = {name: value for name, value in settings._asdict().items() if name != "low_rank"}
        sampler = nutpie.sample(self._compiled[key], seed=seed, blocking=False, **options, **lengths)
        found = finished(sampler)["sample_stats"]
        statistics = {ours: found[theirs].to_numpy() for ours, theirs in SAMPLER_STATISTICS.items()}
        return Chains(found["unconstrained_draw"].to_numpy(), statistics)
