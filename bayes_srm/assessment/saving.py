"""An assessment as one netCDF file. docs/saved-results.md describes the format, which must stay readable."""

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields, replace
from datetime import date, datetime
from io import BytesIO
from typing import Any, TypeVar, cast

import numpy as np
import xarray as xr

from bayes_srm.assessment.fitted import FittedModels, as_fitted
from bayes_srm.assessment.old_formats import migrated
from bayes_srm.assessment.question import Question
from bayes_srm.assessment.repair_side import effects_asked
from bayes_srm.assessment.saved_bugs import restored_bugs, stored_bugs
from bayes_srm.assessment.scored_replays import ScoredReplay, TrackRecord
from bayes_srm.domain import groups as grouping
from bayes_srm.domain.bugs import Bugs
from bayes_srm.domain.calendar import Clock
from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.read_report import ClassedValue, ColumnRole
from bayes_srm.domain.releases import Plan, Release
from bayes_srm.domain.series import SERIES_ARRAYS
from bayes_srm.doubts import Doubt
from bayes_srm.errors import InputError
from bayes_srm.fitting.bayes_fit import BayesFit
from bayes_srm.fitting.results import Fit
from bayes_srm.forecast.what_if import listed_what_ifs
from bayes_srm.inference.density import Sampling
from bayes_srm.inference.diagnostics import Diagnostics
from bayes_srm.inference.nuts import Labels, Posterior
from bayes_srm.models.after_release import AfterReleaseFit, AfterReleaseModel, AfterReleasePrior
from bayes_srm.models.base import GrowthModel
from bayes_srm.models.catalogue import POOLED, model_named
from bayes_srm.models.endgame.fit import EndgameFit, EndgameModel
from bayes_srm.models.endgame.prior import EndgamePrior
from bayes_srm.models.endgame.rates import LABELS
from bayes_srm.models.nhpp.calendar import CalendarGammaPoisson, on_calendar
from bayes_srm.models.nhpp.covariates import with_covariates
from bayes_srm.models.nhpp.model import NhppModel
from bayes_srm.models.parameters import Priors
from bayes_srm.models.repair.crew_rate import CrewRate
from bayes_srm.models.repair.duration_draws import DurationDraws
from bayes_srm.models.repair.durations import DurationFit, DurationModel
from bayes_srm.models.repair.model import Repair, fit_repair
from bayes_srm.models.repair.stop_and_fix import detection_log
from bayes_srm.models.repair.weekly_rate import WeeklyRate
from bayes_srm.phasetype.batch import PhaseBatch
from bayes_srm.phasetype.distribution import PhaseType
from bayes_srm.release.criteria import Criteria
from bayes_srm.utils.files import PathLike, replacing
from bayes_srm.utils.plain_data import as_plain
from bayes_srm.utils.randomness import generator

FORMAT, FORMAT_VERSION = "bayes-srm assessment", 5
FIT_FIELDS = (
    "method",
    "values",
    "log_likelihood",
    "free_parameters",
    "converged",
    "warnings",
    "standard_errors",
    "runaways",
)
BAYES_FIELDS = ("total_is_bounded", "refuted_priors", "is_own", "misses_the_count", "unused_variables")
PRIOR_SHIFTS = ("narrower_prior", "wider_prior")
Groups = dict[str, xr.Dataset]
Record = dict[str, Any]
Result = TypeVar("Result", bound=FittedModels)


def _digest(contents: str, groups: Groups) -> str:
    """HDF5 does not notice a changed byte in its numbers."""
    digest = hashlib.sha256(contents.encode())
    for group in sorted(groups):
        for name in sorted(map(str, groups[group].data_vars)):
            digest.update(f"{group}/{name}".encode() + groups[group][name].to_numpy().astype("<f8").tobytes())
    return digest.hexdigest()


def save(result: FittedModels, path: PathLike) -> None:
    log, asked = result.log, result.question
    groups = {"observed_data": xr.Dataset({name: ("row", values) for name, values in log.arrays.items()})}
    record = {
        "log": _described(log),
        "question": vars(asked)
        | {"criteria": vars(Criteria.of(asked.criteria)), "what_if": [x.as_mapping() for x in asked.what_ifs]},
        "fits": [_store_fit(fit, f"_{i}" if i else "", groups) for i, fit in enumerate(result.fits)],
        "mle_fits": [{name: getattr(fit, name) for name in FIT_FIELDS} for fit in result.mle_fits],
        "repair": result.repair and _store_repair(result.repair, groups),
        "detections": result.detections and _store_fit(result.detections, "_detections", groups),
        "sampling": asdict(result.sampling),
        **{name: getattr(result, name) for name in ("weights", "seed", "notes", "provenance")},
    }
    if log.bugs:
        record["bugs"], of_bugs = stored_bugs(result, log.bugs)
        groups |= of_bugs
    if result.endgame_fit:
        fit = result.endgame_fit
        record["endgame"] = {name: part._asdict() for name, part in fit.model.prior._asdict().items()}
        record["endgame"]["posterior"] = _store_posterior(fit.posterior, "_endgame", groups, LABELS)
        record["endgame"]["moved_in"] = result.moved_in_fit and _store_fit(result.moved_in_fit, "_moved_in", groups)
        own_series, fitted = as_fitted(log, record["fits"][0]["calendar"]), result.fits[0].log
        record["endgame"]["has_new_bugs"] = own_series.end != fitted.end or not np.array_equal(
            own_series.times, fitted.times
        )
    if result.after_release_fit:
        model, posterior = result.after_release_fit
        record["after_release"] = {"prior": model.prior._asdict()}
        record["after_release"]["posterior"] = _store_posterior(posterior, "_after_release", groups)
    if result.replayed:
        record["track_record"] = as_plain(result.replayed)
    contents = json.dumps(record, default=_plain)
    attributes = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "contents": contents,
        "sha256": _digest(contents, groups),
    }
    # In memory first, because HDF5 crashes the interpreter if a write to its file fails.
    image = BytesIO()
    xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes), **groups}).to_netcdf(image, engine="h5netcdf")
    with replacing(path) as scratch:
        scratch.write_bytes(image.getbuffer())


def _described(log: FailureLog) -> Record:
    """All but the arrays, which an earlier release has beside it."""
    return {field.name: getattr(log, field.name) for field in fields(log) if field.name not in SERIES_ARRAYS} | {
        "doubts": [asdict(doubt) for doubt in log.doubts],
        "groups": log.groups and {"header": log.groups.header},
        "bugs": None,
        "account": None if log.account is None else "",  # a name is not to be kept
        "working": log.working and vars(log.working),
        "history": [_described(each) | {"times": each.times, "counts": each.counts} for each in log.history],
    }


def _plain(value: object) -> object:
    if isinstance(value, date):
        return value.isoformat()
    return dict(value) if isinstance(value, Mapping) else np.asarray(value).tolist()


def _store_posterior(posterior: Posterior, suffix: str, groups: Groups, labels: Labels | None = None) -> Record:
    groups.update({name + suffix: dataset for name, dataset in posterior.groups(labels).items()})
    return {"suffix": suffix, "diagnostics": asdict(posterior.diagnostics), "log_evidence": posterior.log_evidence}


def _store_fit(fit: BayesFit | DurationFit, suffix: str, groups: Groups) -> Record:
    record: Record = {"posterior": _store_posterior(fit.posterior, suffix, groups)}
    if isinstance(fit, DurationFit):
        return record | {"durations": asdict(fit.model)}
    for name, ratios in fit.prior_shifts.items():
        by_chain = ratios.reshape(fit.posterior.shape)
        groups["sample_stats" + suffix][f"{name}_prior"] = ("chain", "draw"), by_chain
    record |= {"model": fit.name, "process": fit.model.process_text, "noise": fit.model.noise_name}
    plain = getattr(fit.model, "plain", fit.model)
    record["calendar"] = isinstance(getattr(plain, "observation", None), CalendarGammaPoisson)
    learnt = record["calendar"] or fit.name == POOLED
    record["learnt_priors"] = {p.name: [p.prior.a, p.prior.b] for p in plain.parameters} if learnt else None
    record["curve"] = plain.token and {
        "parameters": [parameter.name for parameter in plain.parameters],
        "heights": _heights(plain, fit.posterior, fit.log),
    }
    return record | {
        "priors": fit.priors.written,
        **{name: getattr(fit, name) for name in (*FIT_FIELDS, *BAYES_FIELDS)},
    }


def _store_repair(repair: Repair, groups: Groups) -> Record:
    groups["constant_data"] = xr.Dataset({"ages": ("open_bug", repair.ages)})
    if repair.features is not None:
        groups["constant_data"].update({f"feature_{j}": ("bug", each) for j, each in enumerate(repair.features.T)})
    pace = repair.varying_rate
    return {
        "crews": repair.crews,
        "warnings": repair.warnings,
        "is_stalled": repair.is_stalled,
        "stop_and_fix": repair.stop_and_fix,
        "features": None if repair.features is None else repair.features.shape[1],
        "times": _store_repair_times(repair.times, groups),
        "pace": pace and vars(pace) | {"posterior": _store_posterior(pace.posterior, "_pace", groups)},
    }


def _store_repair_times(times: DurationFit | DurationDraws | PhaseType, groups: Groups) -> Record:
    if isinstance(times, PhaseType):
        return asdict(times)
    if isinstance(times, DurationFit):
        return _store_fit(times, "_repair", groups)
    groups["repair_draws"] = xr.Dataset(
        {
            "initial": (("draw", "phase"), times.batch.initial),
            "generator": (("draw", "phase", "next_phase"), times.batch.generators),
        }
    )
    return {"given": times.diagnostics and asdict(times.diagnostics)}


def _repair_times(record: Record, groups: Groups) -> DurationFit | DurationDraws | PhaseType:
    if "given" in record:
        batch = PhaseBatch.of(*(groups["repair_draws"][name].to_numpy() for name in ("initial", "generator")))
        return DurationDraws(batch, record["given"] and Diagnostics(**record["given"]))
    return PhaseType(**record) if "generator" in record else _durations(record, groups)


def restore(kind: type[Result], path: PathLike, curves: Sequence[GrowthModel]) -> Result:
    try:
        with open(path, "rb") as file, xr.open_datatree(file, engine="h5netcdf") as tree:
            attributes = dict(tree.attrs)
            groups = {name: node.to_dataset().load() for name, node in tree.children.items()}
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    except Exception as error:  # HDF5 reports damage through many kinds of exception
        raise _damaged(path) from error
    if str(attributes.get("format")) != FORMAT:
        raise InputError(f"{path}: is not a saved assessment. Make one with `assess`, and save it.")
    if (found := str(attributes.get("format_version"))) not in map(str, range(1, FORMAT_VERSION + 1)):
        raise InputError(
            f"{path}: has format version {found}, and this release reads up to {FORMAT_VERSION}. Upgrade bayes-srm."
        )
    try:
        if _digest(attributes["contents"], groups) != attributes["sha256"]:
            raise ValueError("checksum")
        record = migrated(json.loads(attributes["contents"]), groups, int(found))
        return _assessment(kind, record, groups, curves)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise _damaged(path) from error


def _damaged(path: PathLike) -> InputError:
    if not os.fspath(path).lower().endswith(".nc"):
        return InputError(
            f"{path}: is not a saved assessment, or is damaged. A failure log or export goes to `assess`."
        )
    return InputError(f"{path}: is damaged, or is not a saved assessment. Restore it, or assess and save again.")


def _with_tuples(record: Record) -> Record:
    return {name: tuple(value) if isinstance(value, list) else value for name, value in record.items()}


def _arrays(group: xr.Dataset) -> Record:
    return {str(name): values.to_numpy() for name, values in group.data_vars.items()}


def _log(record: Record, arrays: Record, bugs: Bugs | None = None) -> FailureLog:
    described: Record = _with_tuples(record) | {
        **{name: record[name] and datetime.fromisoformat(record[name]) for name in ("origin", "last_date")},
        "working": record["working"] and Clock(**_with_tuples(record["working"])),
        "doubts": tuple(Doubt(**doubt) for doubt in record["doubts"]),
        "carried": record["carried"] and np.array(record["carried"], float),
        "bugs": bugs,
        "groups": grouping.Groups.of(bugs, record["groups"]["header"]) if bugs and record["groups"] else None,
        "columns": tuple(ColumnRole(*each) for each in record.get("columns", ())),
        "values": tuple(ClassedValue(*each) for each in record.get("values", ())),
        "releases": record.get("releases") and tuple(_release(*each) for each in record["releases"]),
        "history": tuple(_log(each, {}) for each in record["history"]),
    }
    return FailureLog(**arrays, **described)


def _release(name: str, plans: list[list[str | None]], shipped: str | None, firm: bool) -> Release:
    def day(text: str | None) -> Any:
        return date.fromisoformat(text) if text else None

    return Release(name, tuple(Plan(*map(day, plan)) for plan in plans), day(shipped), firm)


def _assessment(kind: type[Result], record: Record, groups: Groups, curves: Sequence[GrowthModel]) -> Result:
    bugs = restored_bugs(record["bugs"], groups, record["log"]["source"]) if "bugs" in record else None
    log = _log(record["log"], _arrays(groups["observed_data"]), bugs)
    asked = record["question"]
    criteria = Criteria(**asked["criteria"])
    sampling = Sampling(**record["sampling"])

    series, endgame, moved_in = log, None, None
    if "endgame" in record:
        stored = record["endgame"]
        model = EndgameModel(log, criteria.conditions_on_open_bugs(log), EndgamePrior.of(stored))
        endgame = EndgameFit(model, _posterior(stored["posterior"], groups))
        series = model.events.new_bugs() if stored["has_new_bugs"] else log
        moved_in = stored["moved_in"] and _fit(
            stored["moved_in"], cast(FailureLog, model.events.moved_in()), groups, ()
        )
    fitted = as_fitted(series, record["fits"][0]["calendar"])
    fits = tuple(_fit(stored, fitted, groups, curves) for stored in record["fits"])
    mle_fits = [
        Fit(model=fit.model.with_noise("poisson"), log=fit.log, **_with_tuples(stored))
        for fit, stored in zip(fits, record["mle_fits"], strict=False)
    ]
    repair = record["repair"] and _repair(record["repair"], groups, bugs.size if bugs else 0)
    if record.get("has_retired_repair"):
        effects = None if repair.crews or record["detections"] else effects_asked(criteria, log)
        repair = fit_repair(log, repair.crews, generator(record["seed"], "repair fit"), sampling, effects)
    return kind(
        log,
        fits,
        np.array(record["weights"]),
        record["seed"],
        Question(**asked | {"criteria": criteria, "what_if": listed_what_ifs(asked["what_if"])}),
        repair,
        record["detections"] and _fit(record["detections"], detection_log(log, repair), groups, ()),
        tuple(record["notes"]),
        record["provenance"],
        mle_fits,
        sampling=sampling,
        endgame_fit=endgame,
        moved_in_fit=moved_in,
        after_release_fit=_after_release(record["after_release"], log, groups) if "after_release" in record else None,
        replayed=_track_record(record["track_record"]) if "track_record" in record else None,
    )


def _track_record(record: Record) -> TrackRecord:
    return TrackRecord(**record)._replace(rows=list(map(ScoredReplay.of, record["rows"])))


def _after_release(record: Record, log: FailureLog, groups: Groups) -> AfterReleaseFit:
    model = AfterReleaseModel(log, AfterReleasePrior(**record["prior"]))
    return AfterReleaseFit(model, _posterior(record["posterior"], groups))


def _posterior(record: Record, groups: Groups) -> Posterior:
    statistics = _arrays(groups["sample_stats" + record["suffix"]].drop_vars(PRIOR_SHIFTS, errors="ignore"))
    variables = _arrays(groups["posterior" + record["suffix"]])
    return Posterior(variables, statistics, Diagnostics(**record["diagnostics"]), record["log_evidence"])


def _durations(record: Record, groups: Groups) -> DurationFit:
    return DurationFit(DurationModel(**record["durations"]), _posterior(record["posterior"], groups))


def _fit(record: Record, log: FailureLog, groups: Groups, curves: Sequence[GrowthModel]) -> Any:
    if "durations" in record:
        return _durations(record, groups)
    statistics = groups["sample_stats" + record["posterior"]["suffix"]]
    posterior = _posterior(record["posterior"], groups)
    model = (
        _own_curve(record, curves, posterior, log)
        if record["curve"]
        else model_named(record["model"], record["process"])
    )
    model = model.with_noise(record["noise"])
    if priors := record["learnt_priors"]:
        parameters = (
            replace(p, prior=replace(p.prior, a=priors[p.name][0], b=priors[p.name][1])) for p in model.parameters
        )
        model = replace(on_calendar(model, log), parameters=tuple(parameters))
    return BayesFit(
        model=with_covariates(model, log) if type(model) is NhppModel else model,
        log=log,
        posterior=posterior,
        priors=Priors(record["priors"]),
        prior_shifts={name: statistics[f"{name}_prior"].to_numpy().ravel() for name in ("narrower", "wider")},
        **_with_tuples({name: record[name] for name in (*FIT_FIELDS, *BAYES_FIELDS) if name in record}),
    )


def _heights(model: GrowthModel, posterior: Posterior, log: FailureLog) -> np.ndarray:
    """A function cannot be saved, but its values tell whether it is given again."""
    return model.fitted(posterior.pick(slice(3)), log, np.array([0.1, 0.5, 2, 10]) * log.end)


def _own_curve(record: Record, curves: Sequence[GrowthModel], posterior: Posterior, log: FailureLog) -> GrowthModel:
    name, saved = record["model"], record["curve"]
    named = [curve for curve in curves if curve.name == name]
    for curve in named:
        same_names = {p.name for p in curve.with_noise(record["noise"]).parameters} == set(saved["parameters"])
        if same_names and np.allclose(_heights(curve, posterior, log), saved["heights"], rtol=1e-6):
            return curve
    problem = "The one given under that name is another curve" if named else "A file cannot hold its function"
    raise InputError(
        f"was made with a curve of your own, {name!r}. {problem}: define it as before with bayes_srm.curve, and open "
        "the file in Python with load(path, curves=[...])."
    )


def _repair(record: Record, groups: Groups, bugs: int) -> Repair:
    pace = None
    if record.get("pace"):
        stored: Record = {
            key: np.array(value) if isinstance(value, list) else value for key, value in record["pace"].items()
        }
        stored["posterior"] = _posterior(record["pace"]["posterior"], groups)
        pace = WeeklyRate(**stored) if "week" in stored else CrewRate(**stored)
    columns = [groups["constant_data"][f"feature_{j}"].to_numpy() for j in range(record["features"] or 0)]
    return Repair(
        crews=record["crews"],
        ages=groups["constant_data"]["ages"].to_numpy(),
        times=_repair_times(record["times"], groups),
        varying_rate=pace,
        warnings=tuple(record["warnings"]),
        is_stalled=record["is_stalled"],
        features=None if record["features"] is None else np.array(columns, bool).reshape(len(columns), bugs).T,
        stop_and_fix=record["stop_and_fix"],
    )
