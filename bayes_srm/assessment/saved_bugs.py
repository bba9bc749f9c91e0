"""A tracker's rows in a saved result: their times as arrays, and their cells as codes into lists of texts."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import xarray as xr

from bayes_srm.assessment.fitted import FittedModels
from bayes_srm.assessment.open_bugs import open_rows, shown_descriptions
from bayes_srm.cells.table import Table
from bayes_srm.domain.anonymity import is_impersonal, withheld
from bayes_srm.domain.bugs import Bugs, History
from bayes_srm.domain.matching import Condition
from bayes_srm.domain.releases import InRelease
from bayes_srm.release.scopes import Scope

Record = dict[str, Any]
ARRAYS = (
    {"opened": "f8", "closed": "f8", "changed": "f8"}
    | dict.fromkeys(("open_state", "disposition", "period"), "i1")
    | {"is_presumed": "?"}
)
HISTORY_ARRAYS = {"ids": "i8", "replaced": "f8", "is_unsure": "?"}


def _kept_columns(result: FittedModels, bugs: Bugs) -> dict[int, list[Condition] | None]:
    """Choose the columns to save: those of categories, which a later limit is likely to name, and those that are named
    now.

    Each has the conditions that name it, or None if it holds nothing personal.
    """
    log = result.log
    table = bugs.table
    scopes = [*result.criteria.scopes, Scope(where=tuple(result.asked.admit))]
    conditions = [each for scope in scopes for each in scope.conditions(log)]
    conditions += [Condition(log.groups.header, "=", ())] if log.groups else []
    named = defaultdict(list)
    for condition in conditions:
        for column in condition.columns(table):
            named[column].append(condition)
    impersonal = [column for column, header in enumerate(table.headers) if is_impersonal(header)]
    typed_in = [column.header for column in log.columns if column.role == "type"]
    impersonal += [column for column, header in enumerate(table.headers) if header in typed_in]
    impersonal += bugs.release.kept_columns(table) if bugs.release else []
    return {column: None if column in impersonal else named[column] for column in sorted({*named, *impersonal})}


def _coded(cells: Iterable[str]) -> tuple[np.ndarray, list[str]]:
    codes: dict[str, int] = {}
    return np.array([codes.setdefault(cell, len(codes)) for cell in cells], np.int32), list(codes)


def _stored_rows(bugs: Bugs, kept: dict[int, list[Condition] | None], anonymous: bool) -> tuple[Record, Record]:
    """The texts and the arrays of the bugs, or of their earlier states."""
    arrays = {name: getattr(bugs, name) for name in ARRAYS if getattr(bugs, name) is not None}
    arrays |= {f"filter_{place}": match for place, match in enumerate(bugs.filters.values())}
    record: Record = {"texts": []}
    for place, (column, conditions) in enumerate(kept.items()):
        arrays[f"cells_{place}"], texts = _coded(bugs.table.cells(column))
        if anonymous and conditions is not None:
            texts = [withheld(cell, code + 1, conditions) for code, cell in enumerate(texts)]
        record["texts"].append(texts)
    if "priority" in bugs.descriptions:
        arrays["priority"], record["priorities"] = _coded(bugs.descriptions["priority"])
    return record, arrays


def stored_bugs(result: FittedModels, bugs: Bugs) -> tuple[Record, dict[str, xr.Dataset]]:
    """The record, and the groups of the file."""
    table = bugs.table
    kept = _kept_columns(result, bugs)
    record, arrays = _stored_rows(bugs, kept, result.question.anonymous)
    groups = {"bugs": xr.Dataset({name: ("bug", values) for name, values in arrays.items()})}
    record |= {
        "headers": [table.headers[column] for column in kept],
        "blank_means_no": [place for place, column in enumerate(kept) if column in table.blank_means_no],
        "date_order": table.date_order,
        "decimal": table.decimal,
        "filters": [asdict(each) | {"is_release": isinstance(each, InRelease)} for each in bugs.filters],
        "is_truncated": bugs.is_truncated,
        "described": {"rows": open_rows(result.log), "texts": shown_descriptions(result)},
        "keys": {"rows": np.arange(bugs.size), "texts": bugs.descriptions["key"]},
    }
    if bugs.history:
        record["history"], arrays = _stored_rows(bugs.history.states, kept, result.question.anonymous)
        record["history"]["columns"] = [place for place, column in enumerate(kept) if column in bugs.history.columns]
        record["history"]["since"] = bugs.history.since
        arrays |= {name: getattr(bugs.history, name) for name in HISTORY_ARRAYS}
        groups["earlier_states"] = xr.Dataset({name: ("state", values) for name, values in arrays.items()})
    return record, groups


def _restored_rows(record: Record, own: Record, stored: xr.Dataset, source: str) -> Bugs:
    """Rebuild a table of bugs from its saved form. `own` has the texts of these rows."""
    size = stored["opened"].size
    arrays: Record = {name: stored[name].to_numpy().astype(ARRAYS[name]) if name in stored else None for name in ARRAYS}
    grid = np.empty((size, len(record["headers"])), object)
    for place, texts in enumerate(own["texts"]):
        grid[:, place] = np.array(texts, object)[stored[f"cells_{place}"].to_numpy()]
    table = Table(source, record["headers"], grid, np.arange(size))
    table.blank_means_no = frozenset(record["blank_means_no"])
    table.date_order = record["date_order"]
    table.decimal = record["decimal"]
    filters = {_condition(**each): stored[f"filter_{place}"].to_numpy() for place, each in enumerate(record["filters"])}
    bugs = Bugs(table, reasons=np.full(size, "", object), filters=filters, **arrays)
    if "priorities" in own:
        bugs.descriptions["priority"] = np.array(own["priorities"], object)[stored["priority"].to_numpy()]
    return bugs


def restored_bugs(record: Record, groups: dict[str, xr.Dataset], source: str) -> Bugs:
    bugs = _restored_rows(record, record, groups["bugs"], source)
    descriptions = {name: np.full(bugs.size, "", object) for name in ("key", *record["described"]["texts"])}
    for name, texts in record["described"]["texts"].items():
        descriptions[name][record["described"]["rows"]] = texts
    descriptions["key"][record["keys"]["rows"]] = record["keys"]["texts"]
    history = None
    if "history" in record:
        stored = groups["earlier_states"]
        ids, replaced, is_unsure = (stored[name].to_numpy().astype(kind) for name, kind in HISTORY_ARRAYS.items())
        states = _restored_rows(record, record["history"], stored, source)
        history = History(
            states, ids, replaced, is_unsure, frozenset(record["history"]["columns"]), record["history"]["since"]
        )
    descriptions |= bugs.descriptions
    return replace(bugs, is_truncated=record["is_truncated"], descriptions=descriptions, history=history)


def _condition(is_release: bool, values: list[str], **rest: Any) -> Condition:
    if is_release:
        names = (tuple(rest.get(name, ())) for name in ("listed", "shipped", "elsewhere"))
        return InRelease(rest["header"], rest["relation"], tuple(values), *names)
    return Condition(values=tuple(values), **rest)
