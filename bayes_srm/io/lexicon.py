"""The words of every tracker and language, from the tables in io/vocabulary."""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Any

from bayes_srm.cells.words import header_key, squashed


@cache
def tables() -> dict[str, dict[str, Any]]:
    """Load the vocabulary's tables, by names such as "redmine de"."""
    return {
        f"{file.name.removesuffix('.toml')} {language}": table
        for file in (files("bayes_srm.io") / "vocabulary").iterdir()
        if file.name.endswith(".toml")
        for language, table in tomllib.loads(file.read_text(encoding="utf-8")).items()
    }


@cache
def words_for(meaning: str) -> frozenset[str]:
    """Squashed. The meanings are bug, other_work, open, closed, resolved, fixed, duplicate and invalid."""
    return frozenset(squashed(word) for table in tables().values() for word in table.get(meaning, ()))


@cache
def headers_for(role: str) -> frozenset[str]:
    return frozenset(header_key(name) for table in tables().values() for name in table.get("headers", {}).get(role, ()))


def is_of_redmine(keys: list[str]) -> bool:
    """Say whether an export is Redmine's, by its headers: it calls an issue's type its tracker.

    Some translations use a word that others use too.
    """
    others = [table for name, table in tables().items() if not name.startswith("redmine")]
    shared = {header_key(name) for table in others for name in table.get("headers", {}).get("type", ())}
    for name, table in tables().items():
        if name.startswith("redmine"):
            present = {role for role, names in table["headers"].items() if {*map(header_key, names)} & {*keys}}
            if "type" in present and (
                present == set(table["headers"]) or header_key(table["headers"]["type"][0]) not in shared
            ):
                return True
    return False
