"""Reasons not to act on an answer, as values: the one table of their codes and words.

Readers and fits raise a `Doubt` with its facts. Codes are public, and kinds and facts are in saved results.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import Flag, auto
from typing import NamedTuple

from bayes_srm.errors import InputError


class Evidence(Flag):
    """What a criterion rests on, and what a doubt undermines."""

    FORECAST = auto()
    OPEN_BUGS = auto()
    REPAIR_FORECAST = auto()  # no verdict for today rests on it
    BOTH = FORECAST | OPEN_BUGS
    ALL = BOTH | REPAIR_FORECAST


class Kind(NamedTuple):
    code: str
    undermines: Evidence
    finding: str
    remedy: str


FORECAST, OPEN_BUGS, BOTH = Evidence.FORECAST, Evidence.OPEN_BUGS, Evidence.BOTH
_EVERY_PAGE, _ALL_STATUSES = "Fetch every page.", "Export all statuses, open and closed."
UNACCOUNTED = "unaccounted"  # the one doubt that nobody can accept
_CUMULATIVE = "If it is a running total, give {option}."
KINDS = {
    "stale": Kind(
        "quiet-end",
        BOTH,
        "The data stop at {last}, and the {quiet} from there to `end` count as free of failures.",
        "Export the data again, or give `end='{last}'`.",
    ),
    "silent": Kind(
        "quiet-end",
        BOTH,
        "Nothing new was reported after {last}, and the {quiet} since count as free of failures.",
        "If the export or the testing stopped there, give `end='{last}'`.",
    ),
    "silent among others": Kind(
        "quiet-end",
        FORECAST,
        "The last bug was opened on {last}, and rows that were left out add {quiet} free of new bugs.",
        "Say with `end` until when it was tested, as in `end='{last}'`.",
    ),
    "late outlier": Kind(
        "quiet-end",
        FORECAST,
        "The last bug, of {last}, more than doubles the window.",
        "If its date is wrong, correct it or give `end='{before}'`.",
    ),
    "future": Kind(
        "quiet-end",
        FORECAST,
        "The observation ends on {last}, which has not come yet.",
        "Give today's date as `end`.",
    ),
    "end unstated": Kind(
        "quiet-end", BOTH, "The end of the observation is in doubt, and quiet days may feign quality.", "Give `end`."
    ),
    "cut off": Kind(
        "early-end",
        BOTH,
        "The verdict is that of {last}: {count:,} later failures in the file are left out.",
        "For today's, drop `end` or the filter on dates.",
    ),
    "cut off lately": Kind(
        "early-end",
        BOTH,
        "The verdict is that of {last}, but the tracker changed just after that, perhaps still on that day in its own "
        "time zone.",
        "For today's, drop `end`.",
    ),
    "frozen day": Kind(
        "aged-settings",
        BOTH,
        "{file} sets `end`, so the verdict is that of {last}, though the data go on.",
        "Take that line out. For one look back, give it as a flag or an argument.",
    ),
    "release shipped": Kind(
        "aged-settings",
        BOTH,
        "{name} shipped on {day}, so it is not the release to judge.",
        "Name the next as `release`.",
    ),
    "new value": Kind(
        "aged-settings",
        BOTH,
        "Open issues have {values} as their {column}, which the settings do not know ({keys}).",
        "If they should count, change `types` or the limits. Then add those values to `known_values`.",
    ),
    "history without columns": Kind(
        "history",
        BOTH,
        "Changes to {fields} cannot be applied, for the bugs have no such column.",
        "Export that column too, or take those changes out.",
    ),
    "history contradicts": Kind(
        "history",
        BOTH,
        "The changes contradict the bugs {keys}: {example}.",
        "Export the bugs and their changes again, at one time.",
    ),
    "history has gaps": Kind(
        "history",
        BOTH,
        "A change is missing for {keys}, so it is not known how they stood on {last}.",
        "Export their whole history.",
    ),
    "history without bugs": Kind(
        "history",
        BOTH,
        "The changes name {keys}, which may be open and count, but the export does not have them.",
        "Export them too, or take their changes out. If an issue has moved, give its changes the new key.",
    ),
    "fewer than the total": Kind(
        "partial-export", BOTH, "The file holds {count:,} of the {total:,} issues found.", _EVERY_PAGE
    ),
    "another page": Kind("partial-export", BOTH, "The file says that there is another page of issues.", _EVERY_PAGE),
    "incomplete": Kind("partial-export", BOTH, "The file says that it is incomplete.", "Export it again, whole."),
    "server warns": Kind(
        "partial-export",
        BOTH,
        "The server warned that its answer may lack issues: {warnings}.",
        "Narrow or correct the query.",
    ),
    "token withheld": Kind("partial-export", BOTH, "Only the public issues were read.", "{advice}"),
    "row limit": Kind(
        "partial-export",
        BOTH,
        "The file has exactly {count:,} rows, a number at which {tracker} cuts exports off.",
        "Fetch every page, or raise the limit.",
    ),
    "gap between files": Kind(
        "partial-export", BOTH, "No file covers the time between {before} and {after}.", "Add the missing export."
    ),
    "cut short": Kind("partial-export", BOTH, "The file ends in the middle of a row.", "Export it again, whole."),
    "numbers skip": Kind(
        "partial-export",
        FORECAST,
        "The failure numbers skip after {number:g}, so rows and their time may be missing.",
        "Restore the rows, or number them again.",
    ),
    "all closed": Kind(
        "closed-only",
        BOTH,
        "Every bug is closed. If the export left out the open ones, it cannot show that few are open, and recent "
        "failures look too few.",
        _ALL_STATUSES,
    ),
    "all closed later": Kind(
        "closed-only",
        BOTH,
        "The export holds only bugs that have been closed since. If it left out those that are still open, more were "
        "open on {last} than it shows.",
        _ALL_STATUSES,
    ),
    "open filtered out": Kind(
        "closed-only", BOTH, "The filter {condition} hides {count:,} open bugs.", "Drop it from `where`."
    ),
    "unfixed filtered out": Kind(
        "closed-only",
        FORECAST,
        "The filter {condition} hides {count:,} open bugs, as that column seems to be filled only by a fix.",
        "Give `release` without a header, which also takes the bugs that were found in it.",
    ),
    "all open": Kind(
        "open-only",
        FORECAST,
        "Every bug is open. If the export left out the closed ones, most arrivals are hidden.",
        _ALL_STATUSES,
    ),
    "closed filtered out": Kind(
        "open-only", FORECAST, "The filter {condition} hides {count:,} closed bugs.", "Drop it from `where`."
    ),
    "older filtered out": Kind(
        "older-open-bugs",
        OPEN_BUGS,
        "{count:,} older bugs that are still open are left out.",
        "Assess with `start` in place of a filter on dates: it keeps them in the backlog.",
    ),
    "unmatched": Kind("unmatched-filter", BOTH, "No row has {values} in {columns}.", "Check `where`.{nearest}"),
    "unmatched status": Kind(
        "unmatched-filter",
        BOTH,
        "No row has the status {name}.",
        "Check `open_status` and `closed_status`: the file has {present}.",
    ),
    "unmatched type": Kind(
        "unmatched-filter", BOTH, "No row has the type {name}.", "Check `types`: the file has {present}."
    ),
    "unread column": Kind(
        "unread-column",
        BOTH,
        "Rows are counted whatever their {header}, which holds {values}.",
        "If that is the {role} of an issue, give {named}; if no column is, {off}.",
    ),
    "skipped rows": Kind(
        "skipped-rows", BOTH, "{count:,} bad rows were skipped, and may hold failures: {rows}.", "Correct them."
    ),
    "unmatched group": Kind(
        "unmatched-group",
        BOTH,
        "The criteria name {values}, which no bug has as its {column}.",
        "It may be a typing error.{nearest}",
    ),
    "unknown open bugs": Kind(
        "untriaged",
        OPEN_BUGS,
        "{count:,} open bug{s} may count towards the limit of {bound:,.0f}{which}, and would break it: {columns} does "
        "not say ({keys}).",
        "Fill that in, and export again. If a blank there means no, give {option}.",
    ),
    "presumed no bugs": Kind(
        "untriaged",
        OPEN_BUGS,
        "{count:,} row{s} may be open, and would break the limit of {bound:,.0f}{which}, though left out as a "
        "duplicate or the like ({keys}).",
        "Give `explain` a key to see which cells disagree, and correct them.",
    ),
    "other types": Kind(
        "other-types",
        OPEN_BUGS,
        "{count:,} open issue{s} of another type would break the limit of {bound:,.0f}{which} ({keys}).",
        "Say which types count, as in `types='Bug,Task'` or `types='Bug'`.",
    ),
    "unaccounted": Kind(
        UNACCOUNTED,
        Evidence.ALL,
        "{count:,} rows of the source are not accounted for.",
        "Read the source again. If that does not help, this is a fault of bayes-srm: please report it.",
    ),
    "unknown arrivals": Kind(
        "untriaged",
        FORECAST,
        "{bugs} may count, as {columns} does not say. With them the limits on failures are not met.",
        "Fill that in, and export again. If a blank there means no, give {option}.",
    ),
    "unknown rows": Kind(
        "untriaged",
        BOTH,
        "`where` drops {count:,} rows that may belong, as {columns} does not say.",
        "Fill that in. If a blank there means no, give {option}.",
    ),
    # Only results saved in format 2 have this one.
    "untriaged": Kind(
        "untriaged",
        BOTH,
        "{count:,} of the {total:,} newest issues have no {columns} yet, far more than before, and `where` drops them.",
        "Sort them in the tracker, and export again.",
    ),
    "counts never fall": Kind("running-total", BOTH, "{header} never falls.", _CUMULATIVE),
    "effort never falls": Kind("running-total", FORECAST, "{header} never falls.", _CUMULATIVE),
    "fixes never fall": Kind("running-total", OPEN_BUGS, "{header} never falls.", _CUMULATIVE),
    "overruled": Kind(
        "open-bugs-overruled",
        OPEN_BUGS,
        "`open_bugs` says that {stated:,} bugs are open, but the file shows {count:,}.",
        "Drop `open_bugs`.",
    ),
    "not converged": Kind(
        "not-converged", FORECAST, "The sampler did not converge: do not rely on these numbers.", "Try more `draws`."
    ),
    "flawed posterior": Kind(
        "not-converged", FORECAST, "Do not rely on {model}: {flaw}.", "Correct its sampling or its priors."
    ),
    "repair not converged": Kind(
        "not-converged",
        Evidence.REPAIR_FORECAST,
        "The sampler did not converge for the backlog: do not rely on the forecasts of open bugs, or on the dates.",
        "Try another `seed`.",
    ),
    "too close": Kind(
        "too-close",
        FORECAST,
        "It is too close to call: the probability is {estimate:.1%}, give or take {margin:.1%}, and you ask for "
        "{asked:.1%}.",
        "Run the gate again with newer data, or with more `draws`.",
    ),
    "unit assumed": Kind(
        "unknown-unit",
        FORECAST,
        "{source} names no unit of time, so it is taken to be in {unit}, as {other} is.",
        "Put the unit in its header, as in 'T (weeks)'.",
    ),
    "few failures": Kind(
        "few-failures",
        FORECAST,
        "With only {count} seen so far, forecasts of failures lean on the priors.",
        "Test longer.",
    ),
    "no failures": Kind(
        "few-failures",
        BOTH,
        "No failure has been seen, so the data only rule out high rates, and the prior says the rest.",
        "State what you know in `priors`. If there were failures, check `start`, `end` and the filters.",
    ),
    "posterior misses the count": Kind(
        "model-misfit",
        FORECAST,
        "Your posterior of {model} all but rules out the {count:,} failures that were seen.",
        "Check that it was fitted to this log, in the same unit of time.",
    ),
    "posterior of another model": Kind(
        "model-misfit",
        FORECAST,
        "Your posterior has {names}, which {model} does not use, so it may be of another curve or another noise.",
        "Name the model that was sampled. If this is the one, name each of its parameters in `var_names`.",
    ),
    "prior decides": Kind(
        "prior-decides",
        FORECAST,
        "The prior decides this answer: a wider or narrower one moves it.",
        "Test longer, or set `priors`.",
    ),
    "prior refuted": Kind(
        "prior-refuted", FORECAST, "The data refute your prior for {parameter}.", "Widen it in `priors`, or drop it."
    ),
    "poisson rejected": Kind(
        "poisson-rejected",
        FORECAST,
        "The data reject Poisson noise, so these intervals are too narrow.",
        "Use `noise='drift'`.",
    ),
    "too hopeful": Kind(
        "model-misfit",
        FORECAST,
        "Far more failures came lately than the model expects, so its forecast is too hopeful.",
        "Leave `models`, `noise` and `priors` at their defaults, or give a later `start`.",
    ),
    "low probability": Kind(
        "low-probability",
        FORECAST,
        "A `probability` of {probability:g} passes a release that is likelier to miss its criteria than to meet them.",
        "Give how sure you want to be, such as 0.9, not the risk.",
    ),
}
CODES = tuple(dict.fromkeys(kind.code for kind in KINDS.values() if kind.code != UNACCOUNTED))


@dataclass(frozen=True)
class Doubt:
    kind: str
    facts: Mapping[str, str | float] = field(default_factory=dict)

    @property
    def code(self) -> str:
        return KINDS[self.kind].code

    @property
    def finding(self) -> str:
        return KINDS[self.kind].finding.format_map(self.facts)

    @property
    def remedy(self) -> str:
        remedy = KINDS[self.kind].remedy
        if self.facts.get("option") == "":  # no cell is blank, or that option has been given
            remedy = "Correct those cells in the tracker, and read it again."
        if self.facts.get("elsewhere"):
            remedy += " If a version there is not this release, say so with {elsewhere}."
        return remedy.format_map(self.facts)

    def undermines(self, evidence: Evidence) -> bool:
        return bool(KINDS[self.kind].undermines & evidence)

    def __str__(self) -> str:
        return f"{self.finding} {self.remedy}"


def checked_codes(written: str | Iterable[str] | None) -> tuple[str, ...]:
    texts = written if isinstance(written, list | tuple | set | frozenset) else [] if written is None else [written]
    codes = [code.strip() for text in texts for code in str(text).split(",")]
    if unknown := [code for code in codes if code not in CODES]:
        raise InputError(f"`accept`: there is no doubt {unknown[0]!r}. Use {', '.join(CODES)}.")
    return tuple(dict.fromkeys(codes))
