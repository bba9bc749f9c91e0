import doctest
import inspect
from pathlib import Path

import numpy as np
import pytest

import bayes_srm as srm


@pytest.mark.parametrize("name", srm.__all__)
def test_each_public_name_has_its_arguments_and_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thing = getattr(srm, name)
    text = inspect.getdoc(thing)
    if name != "Assessment" and not name.endswith("Error"):
        described = text.partition("Parameters\n---")[2].partition("Examples\n---")[0]
        assert [argument for argument in inspect.signature(thing).parameters if argument not in described] == []
    example = doctest.DocTestParser().get_doctest(text, {"srm": srm, "np": np, "Path": Path}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
