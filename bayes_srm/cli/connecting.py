"""The commands that come before an assessment: looking at a source, fetching it, and writing first settings."""

import os
from dataclasses import replace
from typing import Annotated

from typer import Argument, Option

from bayes_srm.cli.options import ConfigFile, File, Json, OptionalFile, Reading
from bayes_srm.cli.output import check_outputs, emit, read_log
from bayes_srm.cli.spelling import with_flags
from bayes_srm.errors import InputError
from bayes_srm.project.settings import DEFAULT_SETTINGS, READ_FROM_FILES, read_config


def inspect(file: OptionalFile = None, *, config: ConfigFile = None, reading: Reading, json: Json = False) -> None:
    """Say what is read from a source, and whether failures are slowing down."""
    from bayes_srm.report.terminal import show_inspection
    from bayes_srm.summary.log import Account, summarise_log

    kept = read_config(config, file)
    log = read_log(kept.files, kept.reading | reading)
    summary = summarise_log(log, with_flags)
    if log.is_fetched:  # only here, for a name is not to get into a report
        summary = replace(summary, account=Account(log.account is not None, log.account or None))
    emit(summary, json, show_inspection)


def fetch(
    source: Annotated[
        str, Argument(metavar="ADDRESS", help="A project on GitHub, GitLab, Gitea, Jira, Redmine or Azure DevOps.")
    ],
    output: Annotated[str, Option(metavar="FILE.json", help="Write the issues here.")],
    refresh: Annotated[bool, Option("--refresh", help="Fetch every issue, and not only changes.")] = False,
    fetch_history: Annotated[
        str,
        Option(metavar="WHICH", help="Of its history: needed (by an endgame), all, none, or so far back, as in 8w."),
    ] = "needed",
    json: Json = False,
) -> None:
    """Download a tracker's issues to a file that reads the same offline."""
    from bayes_srm.cells.words import is_address
    from bayes_srm.io.options import checked_options
    from bayes_srm.io.remote.history import Need, looks_back_to
    from bayes_srm.io.remote.snapshot import take_snapshot
    from bayes_srm.report import terminal
    from bayes_srm.summary.log import Fetched
    from bayes_srm.utils.files import write_text

    if not is_address(source):
        raise InputError(
            "`fetch` takes a tracker's address, such as https://github.com/OWNER/REPO. A file needs no fetching."
        )
    check_outputs([], output)
    options = checked_options({"fetch_history": fetch_history})
    need = Need() if options.fetch_history == "none" else Need(endgame=True, as_of=looks_back_to(options))
    with terminal.download_progress() as progress:
        snapshot = take_snapshot(source, refresh, progress, need)
    write_text(output, snapshot.text)
    summary = Fetched(snapshot.address, snapshot.issues, output, list(map(with_flags, snapshot.notices)))

    def show(summary: Fetched) -> None:
        terminal.say(f"Wrote {summary.issues:,} issues of {summary.source} to {summary.file}.")
        terminal.warn(summary.warnings)

    emit(summary, json, show)


def init(
    file: File,
    *,
    output: Annotated[str, Option(metavar="FILE.toml", help="The file to write.")] = DEFAULT_SETTINGS,
    reading: Reading,
    json: Json = False,
) -> None:
    """Write a settings file with criteria to start from. It never overwrites one."""
    from bayes_srm.cells.words import is_address
    from bayes_srm.cli.starter_settings import starter_settings
    from bayes_srm.report import terminal
    from bayes_srm.summary.log import Initialised
    from bayes_srm.summary.phrases import inert
    from bayes_srm.utils.files import write_text

    def from_settings(path: str) -> str:
        as_it_is = is_address(path) or path.startswith(("example:", "~")) or os.path.isabs(path)
        return path if as_it_is else os.path.relpath(path, os.path.dirname(output) or ".")

    if os.path.lexists(output):
        raise InputError(f"{output}: is there already, and is left as it is. Name another file with `output`.")
    if "-" in file:
        raise InputError("A settings file cannot name standard input. Save the data to a file first.")
    check_outputs([], output)
    log, kept = read_log(file, reading), {name: value for name, value in reading.items() if name != "refresh"}
    log.require_one_system()
    kept |= {name: from_settings(kept[name]) for name in READ_FROM_FILES if name in kept}
    text, warnings = starter_settings(log, list(map(from_settings, file)), kept)
    write_text(output, text, only_new=True)

    def show(summary: Initialised) -> None:
        print(inert(text))
        terminal.warn(summary.warnings)
        terminal.say(
            f"Wrote {output}. Next: bayes-srm assess{'' if output == DEFAULT_SETTINGS else f' --config {output}'}",
            style="bold",
        )

    emit(Initialised(output, list(map(with_flags, [*log.warnings, *warnings]))), json, show)
