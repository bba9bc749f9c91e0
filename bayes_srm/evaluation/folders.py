"""The projects in a folder, for a backtest of many."""

import os
from pathlib import Path
from typing import Any

from bayes_srm.errors import InputError

SIDE_FILES = ("changes", "releases")


def projects_in(source: Any) -> list[tuple[Any, dict[str, Path]]]:
    """List each project's source, with the options that name its side files. What is no folder is one project.

    A project's own folder has a file named bugs, and perhaps changes and releases. A folder of projects has such
    folders or, failing those, a file for each.
    """
    if not isinstance(source, str | os.PathLike) or not os.path.isdir(source):
        return [(source, {})]
    entries = sorted(path for path in Path(source).iterdir() if not path.name.startswith("."))
    projects = _project_of(Path(source)) or [each for path in entries if path.is_dir() for each in _project_of(path)]
    projects = projects or [(path, {}) for path in entries if path.is_file()]
    if not projects:
        raise InputError(f"{source}: holds no project. Put a file for each into it, or a folder with its bugs.csv.")
    return projects


def _project_of(folder: Path) -> list[tuple[Any, dict[str, Path]]]:
    files = {path.stem.lower(): path for path in sorted(folder.glob("*.*"))}
    return [(files["bugs"], {name: files[name] for name in SIDE_FILES if name in files})] if "bugs" in files else []
