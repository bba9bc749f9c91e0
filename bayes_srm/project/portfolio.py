"""Several products at once: each is assessed from its own settings file, and the worst comes first."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import pandas as pd

from bayes_srm.assessment.assess import assess
from bayes_srm.assessment.changes import with_saved_plans
from bayes_srm.errors import InputError, Spelling
from bayes_srm.evaluation.trends import Asked, asked_for, trend_of
from bayes_srm.fitting.averaging import Progress
from bayes_srm.io.reading import read
from bayes_srm.project.concurrent_reading import read_concurrently
from bayes_srm.project.settings import DEFAULT_SETTINGS, GATE_SEED, Given, read_config
from bayes_srm.report import portfolio as words
from bayes_srm.summary.assessment import summarise
from bayes_srm.summary.portfolio import Project
from bayes_srm.utils.display import Shown, View
from bayes_srm.utils.files import PathLike, write_text
from bayes_srm.utils.jobs import Failed, Workers, run_jobs
from bayes_srm.utils.randomness import chosen_seed


@dataclass(frozen=True, eq=False, repr=False)
class Portfolio(Shown):
    rows: list[Project]  # the worst first

    @property
    def projects(self) -> pd.DataFrame:
        return pd.DataFrame(self.rows, columns=Project._fields)

    def _view(self) -> View:
        headings, rows = words.table(self.rows)
        table = pd.DataFrame(rows, columns=headings).set_index(headings[0])
        return View(words.headline(self.rows), table, words.remarks(self.rows))


class Voice(NamedTuple):
    """How the products' pages speak to their reader: of Python's arguments, or of the command line's flags."""

    spell: Spelling = str
    command: Callable[[str, int], str] | None = None  # that assesses one settings file with one seed


class Outcome(NamedTuple):
    row: Project
    page: str | None = None


def portfolio(
    files: Iterable[PathLike] | PathLike,
    *,
    report: PathLike | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    seed: int | None = None,
    progress: Progress = lambda step: None,
) -> Portfolio:
    """Assess several products, each from its own settings file. One that fails does not stop the others.

    Parameters
    ----------
    files : sequence of paths
        The settings files.
    report : path, optional
        The page to write. Each product's own report goes into a folder beside it, which is named after it.
    executor : concurrent.futures.Executor, optional
        Where the products are assessed; by default, local processes. Their sources are read in this process.
    scheduler : str, optional
        Or the address of a Dask cluster.
    seed : int, optional
        For all products. By default each has its file's, or else the gate's.
    progress : callable, optional
        Is told of each step, in words.

    Returns
    -------
    Portfolio
        With `projects`, a DataFrame that has the worst first.

    Examples
    --------
    >>> _ = Path("app.toml").write_text('file = "example:tracker"\\n[criteria]\\nmax_open = 12')
    >>> srm.portfolio(["app.toml"]).projects[["name", "verdict"]].values.tolist()
    [['app', 'fail']]
    """
    return assess_portfolio(files, report, executor, scheduler, seed, progress, Voice())


def assess_portfolio(
    files: Iterable[PathLike] | PathLike,
    report: PathLike | None,
    executor: Executor | None,
    scheduler: str | None,
    seed: int | None,
    progress: Progress,
    voice: Voice,
) -> Portfolio:
    """Assess a portfolio, and write its pages in that `voice`."""
    paths = _distinct([files] if isinstance(files, str | os.PathLike) else files)
    seed = None if seed is None else chosen_seed(seed)
    folder = None if report is None else _folder_beside(report)
    pages = dict(zip(paths, _page_names(_names(paths)), strict=True))
    rows = []
    back = None if report is None else f"../{quote(Path(report).name)}"
    outcomes = _outcomes(paths, Workers(executor, scheduler), seed, voice, back, progress)
    for number, (row, page) in enumerate(outcomes, 1):
        progress(f"Assessed {number} of {len(paths)}: {row.name}")
        if folder and page:
            row = row._replace(report=str(folder / pages[row.file]))
            write_text(folder / pages[row.file], page)
        elif folder:  # an older page would still give a verdict
            (folder / pages[row.file]).unlink(missing_ok=True)
        rows.append(row)
    rows.sort(key=lambda row: (words.rank(row), paths.index(row.file)))
    if report is not None:
        from bayes_srm.report.html import write_portfolio

        write_portfolio(rows, report)
    return Portfolio(rows)


def _distinct(files: Iterable[PathLike]) -> list[str]:
    first_spelling: dict[str, str] = {}
    for file in files:
        first_spelling.setdefault(os.path.realpath(file), os.fspath(file))
    if not first_spelling:
        raise InputError("A portfolio needs at least one settings file. `bayes-srm init SOURCE` writes one.")
    return list(first_spelling.values())


def _names(paths: Sequence[str]) -> list[str]:
    """Name each product by its file, or by its folder if the file has the default name, or by its path where two would
    be alike.
    """
    whole = [Path(path).absolute() for path in paths]
    names = [each.parent.name if each.name == DEFAULT_SETTINGS else each.stem for each in whole]
    uses = Counter(names)
    return [name if uses[name] == 1 and name else path for name, path in zip(names, paths, strict=True)]


def _page_names(names: Sequence[str]) -> list[str]:
    """Name the products' pages, so that they differ even where the file system ignores case."""
    stems = [re.sub(r"\W+", "-", name).strip("-").lower()[:60] or "product" for name in names]
    found: list[str] = []
    for stem in stems:
        while f"{stem}.html" in found:
            stem += "-2"
        found.append(f"{stem}.html")
    return found


def _folder_beside(report: PathLike) -> Path:
    folder = Path(report).with_name(f"{Path(report).stem}-reports")
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made ({error.strerror}). Choose another `report`.") from error
    return folder


def _outcomes(
    paths: list[str], workers: Workers, seed: int | None, voice: Voice, link_back: str | None, progress: Progress
) -> Iterator[Outcome]:
    """Assess each product. The sources are read here, so that no token goes to a worker, and none needs the files."""
    names = dict(zip(paths, _names(paths), strict=True))
    unread = []

    def jobs() -> Iterator[tuple[str, Callable[[], Outcome]]]:
        for path, product in read_concurrently(paths, _read_product, progress):
            if isinstance(product, Exception):
                unread.append((path, Failed.of(product)))
                continue
            arguments, trend = product
            arguments["seed"] = arguments.get("seed", GATE_SEED) if seed is None else seed
            yield path, partial(_assessed, names[path], path, arguments, trend, voice, link_back)

    for path, outcome in chain(run_jobs(jobs(), workers, len(paths) > 1), unread):
        if isinstance(outcome, Failed):
            outcome = Outcome(Project(names[path], path, error=voice.spell(outcome.message)))
        yield outcome


def _read_product(path: str, progress: Progress) -> tuple[Given, Asked | None]:
    kept = read_config(path, None)
    trend = asked_for(kept.settings.get("trend"))
    weeks = trend.weeks if trend else 0
    return kept.arguments(lambda source, options: read(source, progress=progress, **options), weeks), trend


def _assessed(
    name: str, path: str, arguments: Given, asked: Asked | None, voice: Voice, link_back: str | None
) -> Outcome:
    earlier = [each.result for each in asked.saved] if asked else []
    arguments["log"] = with_saved_plans(arguments["log"], earlier, arguments["criteria"])
    result = assess(**arguments)
    if voice.command:
        result = replace(result, provenance=result.provenance | {"command": voice.command(path, result.seed)})
    trend = asked and trend_of(result, asked, arguments, lambda step: None)
    summary = summarise(result, None, trend, in_detail=link_back is not None, spell=voice.spell)
    summary = replace(summary, data=replace(summary.data, product=name))
    row = words.row(name, path, summary)
    if link_back is None:
        return Outcome(row)
    from bayes_srm.report.html import assessment_page

    return Outcome(row, assessment_page(result, summary, trend, link_back))
