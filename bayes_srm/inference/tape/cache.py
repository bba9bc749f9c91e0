"""Traced graphs, kept on disk so that later runs need not import PyMC."""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from bayes_srm.errors import InputError
from bayes_srm.inference.tape.graph import Graph
from bayes_srm.utils.environment import cache_folder
from bayes_srm.utils.files import write_text

if TYPE_CHECKING:
    from pymc import Model

_graphs: dict[str, Graph] = {}


@cache
def fingerprint() -> bytes:
    digest = hashlib.sha256(f"{version('pymc')} {version('pytensor')}".encode())
    package = Path(__file__).parents[2]
    for path in sorted([*package.rglob("*.py"), *package.glob("models/**/*.json")]):
        digest.update(path.read_bytes())
    return digest.digest()


def graph_for(structure: str, build: Callable[[], "Model"], on_disk: bool) -> Graph:
    """The graph of the model that `build` makes. `structure` must say all that is not in its `pm.Data`."""
    if structure not in _graphs:
        path = cache_folder() / f"{hashlib.sha256(fingerprint() + structure.encode()).hexdigest()[:32]}.json"
        with suppress(OSError, ValueError, TypeError):
            _graphs[structure] = Graph(**json.loads(path.read_text()))
        if structure not in _graphs:
            from bayes_srm.inference.tape.tracing import trace

            _graphs[structure] = trace(build())
            if on_disk:
                with suppress(InputError):  # a full disk costs only speed
                    write_text(path, json.dumps(asdict(_graphs[structure])))
    return _graphs[structure]
