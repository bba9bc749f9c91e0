"""The migration of results that were saved in formats 1 to 4."""

import re
from typing import Any

import numpy as np
import xarray as xr

from bayes_srm.assessment.question import round_fifth
from bayes_srm.domain.bugs import Period
from bayes_srm.domain.matching import NO_VALUE, Match
from bayes_srm.domain.releases import NAME_NOT_SAVED

Record = dict[str, Any]
# Format 1 kept a reader's doubts only as the words of its warnings.
_WARNINGS = {
    "fewer than the total": r"The file holds (?P<count>[\d,]+) of the (?P<total>[\d,]+) issues",
    "another page": r"The file says that another page|The file holds exactly [\d,]+ issues",
    "row limit": r"The file has exactly (?P<count>[\d,]+) rows, a number at which (?P<tracker>)",
    "numbers skip": r"The failure numbers skip after (?P<number>\d+)",
    "all closed": r"Every bug is closed",
    "all open": r"Every bug is open",
    "unmatched": r"No row has (?P<values>.*) in (?P<columns>.*)\. Check(?P<nearest>)",
    "effort never falls": r"(?P<header>.*) never falls\.(?P<option>)",
    "older filtered out": r".* opened before .* still open then, and (?P<count>[1-9][\d,]*) of them",
}

_REFITTED = "This result's model of the {} has been replaced, so that part was fitted again from the file's own data."
_RENAMED = {"seen": "observed", "due": "expected", "mean_due": "mean_expected", "span": "observed_period"}


def migrated(record: Record, groups: dict[str, xr.Dataset], version: int) -> Record:
    """The record as the present format has it. The `groups` are changed in place."""
    if version == 1:
        record["log"] |= {
            "doubts": _doubts_in(record["log"]["warnings"]),
            "carried": None,
            "groups": None,
            "history": [],
            "working": None,
            "last_date": None,
        }
        for fit in [*record["fits"], record["detections"] or {}]:
            fit |= {"refuted_priors": (), "curve": None, "calendar": False, "learnt_priors": None}
    if version <= 4:  # they do not say whether a token was used
        record["log"]["account"] = ""
    asked = record["question"]
    if version <= 2 and asked["horizon"] is None and asked["criteria"].get("planned") is not None:
        asked["horizon"] = round_fifth(record["log"]["end"], record["log"]["unit"])  # not yet the planned date
    if version <= 2 and (repair := record.get("repair")):
        repair["is_stalled"] = any(warning.startswith("No fix that took any time") for warning in repair["warnings"])
        repair["stop_and_fix"] = False
        # Groups had speeds of their own, for which their frailties now stand.
        repair["features"] = 0 if record["log"]["groups"] and repair["crews"] is None else None
        if "pace" in repair:
            repair["pace"] = {_RENAMED.get(key, key): value for key, value in repair["pace"].items()}
        has_crews_pace = repair["crews"] is None and "week" not in repair.get("pace", ["week"])
        if "lingering" in repair or has_crews_pace:
            record["has_retired_repair"] = True
            record["notes"].append(_REFITTED.format("repair times"))
    if version <= 2:
        _add_bugs(record, groups)
    if version <= 3:
        record["sampling"] = {}
        asked["endgame"] = False  # its answers were at today's pace
        repair_draws = groups.get("posterior_repair", xr.Dataset())
        effects = [repair_draws[name] for name in sorted(map(str, repair_draws)) if name.startswith("effect_")]
        if effects:
            repair_draws["effect"] = ("chain", "draw", "feature"), np.stack(effects, axis=-1)
        if "bugs" in record:
            _add_dispositions(record, groups["bugs"])
    if version <= 4:
        releases = record["log"].get("releases")
        record["log"]["releases"] = releases and [
            [name, [[due, None]] * bool(due), day, False] for name, day, due in releases
        ]
        if record.pop("endgame", None):
            record["notes"].append(_REFITTED.format("endgame"))
    return record


def _add_bugs(record: Record, groups: dict[str, xr.Dataset]) -> None:
    """Rebuild the table of bugs of an early result.

    Before format 3 a result kept only the bugs of its log, and of their cells only the group.
    """
    log = record["log"]
    observed = groups["observed_data"]
    if "counts" in observed or not ("closed" in observed or log["groups"]):
        return
    older = np.array(log["carried"] or [], float).reshape(-1, 2)
    arrays = {"opened": np.append(older[:, 0], observed["times"])}
    if "closed" in observed:
        arrays["closed"] = np.append(older[:, 1], observed["closed"])
    every = np.ones(arrays["opened"].size, bool)
    arrays |= {"selected": every * Match.YES, "in_log": every, "may_be_open": ~every}
    nobody: Record = {"rows": [], "texts": {}}
    keys = {"rows": list(range(every.size)), "texts": [f"bug {row + 1}" for row in range(every.size)]}
    record["bugs"] = {"headers": [], "texts": [], "blank_means_no": [], "date_order": None, "decimal": None}
    record["bugs"] |= {"unknown_in": [], "is_truncated": older.size > 0, "described": nobody, "keys": keys}
    if log["groups"]:
        arrays["cells_0"] = np.array(log["groups"]["codes"], int)
        names = ["" if name == NO_VALUE else name for name in log["groups"]["names"]]
        record["bugs"] |= {"headers": [log["groups"]["header"]], "texts": [names]}
    groups["bugs"] = xr.Dataset({name: ("bug", values) for name, values in arrays.items()})


def _add_dispositions(record: Record, bugs: xr.Dataset) -> None:
    """Format 3 kept only real bugs, and of its filters only what all of them together chose."""
    opened = bugs["opened"].to_numpy()
    closed = bugs["closed"].to_numpy() if "closed" in bugs else np.full(opened.size, -np.inf)
    own = np.flatnonzero(bugs["in_log"])
    carried = len(record["log"]["carried"] or ())
    period = np.select([opened >= 0, closed <= 0], [Period.WITHIN, Period.BEFORE], Period.CARRIED)
    period[(bugs["selected"] == Match.YES).to_numpy()] = Period.BEFORE
    period[own] = np.where(np.arange(own.size) < carried, Period.CARRIED, Period.WITHIN)
    open_state = np.select([np.isnan(closed), bugs["may_be_open"] > 0], [Match.YES, Match.UNKNOWN], Match.NO)
    zeros = np.zeros(opened.size, int)
    added = {"period": period, "open_state": open_state, "disposition": zeros, "is_presumed": zeros}
    bugs.update({name: ("bug", values) for name, values in added.items()} | {"filter_0": bugs["selected"]})
    is_release = not any(each.startswith("`where") for each in record["log"].get("filters") or ())
    header = next(iter(record["bugs"]["unknown_in"]), "the filters")
    record["bugs"]["filters"] = [
        {"header": header, "relation": "=", "values": [NAME_NOT_SAVED], "is_release": is_release}
    ]


def _doubts_in(warnings: list[str]) -> list[Record]:
    def fact(name: str, text: str) -> str | int:
        if name in ("count", "total", "number"):
            return int(text.replace(",", ""))
        return {"tracker": "a tracker", "option": "it a header with 'cumulative'"}.get(name, text)

    return [
        {"kind": kind, "facts": {name: fact(name, text) for name, text in match.groupdict().items()}}
        for warning in warnings
        for kind, pattern in _WARNINGS.items()
        if (match := re.match(pattern, warning))
    ]
