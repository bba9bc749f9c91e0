"""The TOML file in which a team keeps its criteria, priors and reading options."""

import os
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from bayes_srm.doubts import Doubt
from bayes_srm.errors import InputError, setting
from bayes_srm.options import PAIRS, SETTINGS_TABLES, TEXTS, Kind
from bayes_srm.utils.files import parse_toml, read_text, read_toml

if TYPE_CHECKING:
    from bayes_srm.domain.log import FailureLog

Given = dict[str, Any]  # settings by their names in the Python interface
Reader = Callable[[str | list[str], Given], "FailureLog"]
GATE_SEED = 0  # so that a rerun gives the same verdict
READ_FROM_FILES = ("holidays", "changes", "releases")  # the reading options that name a file
DEFAULT_SETTINGS = "release.toml"
TOP_LEVEL = {"file": TEXTS, **dict.fromkeys([*SETTINGS_TABLES, "priors"], PAIRS)}
SETTING_KINDS = {table: {option.name: option.kind for option in options} for table, options in SETTINGS_TABLES.items()}


class Config(NamedTuple):
    files: list[str]
    reading: Given
    criteria: Given
    settings: Given
    path: str | None = None
    has_own_end: bool = False  # whether `end` comes from the file
    warnings: tuple[str, ...] = ()

    def overridden(self, reading: Given, criteria: Given, settings: Given) -> "Config":
        """Give the settings with flags in place of the file's own values. Only the doubts that are accepted add up."""
        accepted = {"accept": accepted_in(self.settings.get("accept", ()), settings)}
        merged = self.settings | settings | accepted
        criteria = criteria_overridden(self.criteria, criteria)
        has_own_end = self.has_own_end and "end" not in reading
        return self._replace(
            reading=self.reading | reading, criteria=criteria, settings=merged, has_own_end=has_own_end
        )

    @property
    def inputs(self) -> list[Any]:
        """The files that no output may replace."""
        side_files = [str(self.reading.get(name, "")) for name in READ_FROM_FILES]
        priors = str(self.settings.get("priors", ""))
        return [*self.files, self.path, *side_files, *self.settings.get("history", ()), priors]

    def earlier_releases(self, read: Reader) -> list["FailureLog"]:
        """Read the earlier releases like this one, but for the options that concern it alone."""
        its_own = ("start", "end", "release", "by", "covariates", "changes", "releases", "known_values")
        shared = {name: value for name, value in self.reading.items() if name not in its_own}
        return [read(file, shared) for file in self.settings.get("history", ())]

    def arguments(self, read: Reader, weeks_back: int = 0) -> Given:
        """Give the arguments of `assess`, with the log read.

        A tracker's history is fetched for at least `weeks_back`.
        """
        from bayes_srm.release.criteria import Criteria

        criteria = Criteria.of(self.criteria)
        history = {"fetch_history": f"{weeks_back + 1}w"} if weeks_back else {}
        history |= {"fetch_history": "all"} if self.settings.get("track_record") else {}
        log = read(self.files, history | self.reading)
        if self.has_own_end and log.is_look_back and not any(doubt.code == "early-end" for doubt in log.doubts):
            facts = {"file": os.path.basename(str(self.path)), "last": f"{log.date(log.end) or log.end}"[:10]}
            log = replace(log, doubts=(*log.doubts, Doubt("frozen day", facts)))
        log = replace(log, warnings=(*self.warnings, *log.warnings)) if self.warnings else log
        settings = {name: value for name, value in self.settings.items() if name != "trend"}
        return settings | {"log": log, "criteria": criteria, "history": self.earlier_releases(read)}


def criteria_overridden(earlier: Given, flags: Given) -> Given:
    """A flag for a limit also takes the place of an earlier entry for that limit in `bounds`."""
    bounds = {name: bound for name, bound in (earlier.get("bounds") or {}).items() if name not in flags}
    return earlier | flags | {"bounds": (bounds | flags.get("bounds", {})) or None}


def accepted_in(earlier: str | Sequence[str], flags: Given) -> list[str]:
    """The doubts that a settings file or a saved result accepts, and those that flags add."""
    return [*([earlier] if isinstance(earlier, str) else earlier), *flags.get("accept", ())]


def read_config(path: str | None, files: list[str] | None) -> Config:
    """Read a settings file.

    `files` are those on the command line. With neither them nor a `path`, the default settings serve.
    """
    if path is None and not files and os.path.exists(DEFAULT_SETTINGS):
        path = DEFAULT_SETTINGS
    kept = Config([], {}, {}, {}) if path is None else _settings_in(path)
    if not (files or kept.files):
        raise InputError(
            f"{path}: names no `file`. Add one, or name a SOURCE."
            if path
            else "Name the FILE or the tracker's address to read, or try example:tracker. "
            f"`bayes-srm init SOURCE` keeps it in {DEFAULT_SETTINGS}."
        )
    warnings = _about_unused_limits() if path is None else ()
    return kept._replace(files=files or kept.files, path=path, has_own_end="end" in kept.reading, warnings=warnings)


def _about_unused_limits() -> tuple[str, ...]:
    """A source on the command line sets the default settings aside, which is easy to overlook."""
    with suppress(InputError):
        if read_toml(DEFAULT_SETTINGS).get("criteria"):
            option = setting("config", DEFAULT_SETTINGS)
            return (
                f"The limits in {DEFAULT_SETTINGS} are not used, for a source was named. To use them, add {option}.",
            )
    return ()


def _with_names_as_written(table: Given, path: str) -> None:
    """TOML takes a version without quotes for a number, and so 2.10 for 2.1. Put the text back."""
    texts = parse_toml(read_text(path), path, parse_float=str)

    def restore(part: Any, written: Any, names: tuple[str, ...]) -> None:
        for name in (name for name in names if isinstance(part, dict) and name in part):
            part[name] = (
                [str(each) for each in written[name]] if isinstance(written[name], list) else str(written[name])
            )

    restore(table.get("read"), texts.get("read"), ("release", "elsewhere"))
    groups = table.get("criteria", {}).get("groups")
    for place, group in enumerate(groups if isinstance(groups, list) else ()):
        restore(group, texts["criteria"]["groups"][place], ("name", "values"))


def _settings_in(path: str) -> Config:
    """Paths in the file are relative to its own folder."""
    from bayes_srm.cells.words import is_address
    from bayes_srm.release.criteria import Criteria

    table = read_toml(path)
    _check_keys(table, TOP_LEVEL, path)
    _check_kinds(table, TOP_LEVEL, path)
    _with_names_as_written(table, path)
    for name, kinds in SETTING_KINDS.items():
        _check_keys(table.get(name, {}), kinds, f"{path}: [{name}]")
    # `read` and `Criteria` check the kinds of their own settings.
    _check_kinds(table.get("assess", {}), SETTING_KINDS["assess"], f"{path}: [assess]")
    try:
        Criteria.of(table.get("criteria"))
    except InputError as error:
        raise InputError(f"{path}: [criteria]: {error}") from error

    def beside(name: Any) -> Any:
        return os.path.join(os.path.dirname(path), name) if str(name).lower().endswith(".toml") else name

    settings = {
        name: [beside(str(x)) for x in value] if name == "models" else beside(value)
        for name, value in table.get("assess", {}).items()
    }
    if "priors" in table:
        from bayes_srm.models.parameters import Priors

        settings["priors"] = Priors(table["priors"], path)

    def located(file: str) -> str:
        return (
            file
            if file.startswith(("example:", "~")) or is_address(file)
            else os.path.join(os.path.dirname(path), file)
        )

    if "history" in settings:
        settings["history"] = [located(str(file)) for file in settings["history"]]
    saved = settings.get("trend")
    if isinstance(saved, list) or (isinstance(saved, str) and not saved.removesuffix("w").isdecimal()):
        listed = map(str, [saved] if isinstance(saved, str) else saved)
        settings["trend"] = [each if each.removesuffix("w").isdecimal() else located(each) for each in listed]
    files, reading = table.get("file", []), table.get("read", {})
    reading |= {name: located(reading[name]) for name in READ_FROM_FILES if isinstance(reading.get(name), str)}
    return Config(
        [located(str(file)) for file in ([files] if isinstance(files, str) else files)],
        reading,
        table.get("criteria", {}),
        settings,
    )


def _check_keys(table: Given, known: Collection[str], place: str) -> None:
    for name in table:
        if name in known:
            continue
        homes = [home for home, kinds in SETTING_KINDS.items() if name in kinds]
        remedy = f"Move it under [{homes[0]}]" if homes else f"Use {', '.join(known)}"
        raise InputError(f"{place}: {name!r} is not a setting here. {remedy}.")


def _check_kinds(table: Given, kinds: dict[str, Kind], place: str) -> None:
    for name, value in table.items():
        if not isinstance(value, kinds[name].types):
            raise InputError(f"{place}: {name} = {value!r} is the wrong kind of value. Give {kinds[name].in_words}.")
