"""Every band of an assessment, as a table. Times count from the end of the observation."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from bayes_srm.assessment.fitted import FittedModels
from bayes_srm.ctmc.transient import BAND_STATISTICS
from bayes_srm.errors import InputError
from bayes_srm.utils.intervals import Interval, band

POINTS = 25


def interval_table(times: np.ndarray, draws: np.ndarray, **more: np.ndarray) -> pd.DataFrame:
    inner = dict(zip(("lower_50", "upper_50"), band(draws, 0.5)[1:], strict=True))
    return pd.DataFrame(
        dict(zip(Interval._fields, band(draws), strict=True)) | inner | more, pd.Index(times, name="time")
    )


def _failures(result: FittedModels) -> pd.DataFrame:
    times = np.linspace(0, result.horizon, POINTS)
    ours, plug_in = (each.new_failures(times) + result.log.failures for each in (result.forecast, result.mle_forecast))
    return interval_table(times, ours, mle=plug_in.mean(0))


def _intensity(result: FittedModels) -> pd.DataFrame:
    times = np.linspace(0, result.horizon, POINTS)
    return interval_table(times, result.forecast.intensity(times), mle=result.mle_forecast.intensity(times).mean(0))


def _more_testing(result: FittedModels) -> pd.DataFrame:
    """Failures in a mission (by default, the horizon) that starts after each further stretch of testing."""
    times, mission = np.linspace(0, 4 * result.horizon, 17), result.mission_as_test
    counts, plug_in = (each.before_and_after(times, mission)[1] for each in (result.forecast, result.mle_forecast))
    return interval_table(times, counts, reliability=(counts == 0).mean(0), mle=plug_in.mean(0))


def _readiness(result: FittedModels) -> pd.DataFrame | None:
    ours, plug_in = result.decision.readiness, result.mle_decision.readiness
    if ours is None or plug_in is None:
        return None
    mle = np.interp(ours.times, plug_in.times, plug_in.joint)
    return pd.DataFrame({"joint": ours.joint, **ours.probabilities, "mle": mle}, pd.Index(ours.times, name="time"))


def _first_pass(result: FittedModels) -> pd.DataFrame | None:
    ready = result.decision.readiness
    if ready is None:
        return None
    times = result.decision.reviews.times
    decisions = {"passed": result.decision, "what_if_passed": result.what_if_decision}
    columns = {name: np.array([each.passes_by(time) for time in times]) for name, each in decisions.items() if each}
    return pd.DataFrame(columns | {"met": np.interp(times, ready.times, ready.joint)}, pd.Index(times, name="time"))


def _cost(result: FittedModels) -> pd.DataFrame | None:
    ours, plug_in = result.decision.cost, result.mle_decision.cost
    if ours is None or plug_in is None:
        return None
    columns = dict(zip(Interval._fields, ours.band, strict=True)) | {"expected": ours.expected, "mle": plug_in.expected}
    return pd.DataFrame(columns, pd.Index(ours.times, name="time"))


def _open(result: FittedModels) -> pd.DataFrame | None:
    if result.backlog is None:
        return None
    columns = dict(zip(Interval._fields, result.backlog.open_band(), strict=True))
    columns |= dict(zip(("lower_50", "upper_50"), result.backlog.open_band(0.5)[1:], strict=True))
    if result.what_if is not None:
        columns |= {
            f"what_if_{name}": row for name, row in zip(Interval._fields, result.what_if.open_band(), strict=True)
        }
    return pd.DataFrame(columns, pd.Index(result.backlog.times, name="time"))


def _probabilities(quantity: str) -> Callable[[FittedModels], pd.DataFrame | None]:
    def table(result: FittedModels) -> pd.DataFrame | None:
        if result.backlog is None or (quantity == "deferred" and result.endgame_fit is None):
            return None
        values = result.backlog.outlook.band_values(quantity)
        index = pd.MultiIndex.from_product([result.backlog.times, range(values.shape[-1])], names=["time", "n"])
        rows = pd.DataFrame(values.reshape(len(values), -1).T, index, BAND_STATISTICS)
        return rows[rows["mean"] > 1e-6]

    return table


def _clearing(result: FittedModels) -> pd.DataFrame | None:
    return result.backlog and interval_table(*result.backlog.clearing, mean=result.backlog.clearing[1].mean(0))


BAND_TABLES = {
    "failures": _failures,
    "intensity": _intensity,
    "more_testing": _more_testing,
    "readiness": _readiness,
    "first_pass": _first_pass,
    "cost": _cost,
    "open": _open,
    "waiting": _probabilities("waiting"),
    "fixed": _probabilities("fixed"),
    "deferred": _probabilities("deferred"),
    "clearing": _clearing,
}


def all_bands(result: FittedModels) -> pd.DataFrame:
    """Give every band of a result in one long table."""
    tables = {name: table.reset_index() for name, build in BAND_TABLES.items() if (table := build(result)) is not None}
    long = [
        table.melt(table.columns.intersection(["time", "n"]), var_name="statistic").assign(band=name)
        for name, table in tables.items()
    ]
    return pd.concat(long).reindex(columns=["band", "time", "n", "statistic", "value"])


def band_table(result: FittedModels, name: str) -> pd.DataFrame:
    if name not in BAND_TABLES:
        raise InputError(f"There is no band {name!r}. Use {', '.join(BAND_TABLES)}.")
    if (table := BAND_TABLES[name](result)) is None:
        others = {"readiness": "release criteria", "first_pass": "release criteria", "cost": "costs"}
        needs = (others | {"deferred": "an endgame"}).get(name, "closing times, or a stated repair time")
        raise InputError(f"This assessment has no {name} band: that needs {needs}.")
    return table
