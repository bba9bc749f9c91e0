"""One table of options serves the flags, the settings file and Python."""

import inspect
from dataclasses import fields

import pytest

import bayes_srm as srm
from bayes_srm import options
from bayes_srm.assessment.question import Question
from bayes_srm.io.options import ReadOptions


def names(listed):
    return {each.name for each in listed}


def test_python_takes_the_options_of_the_table():
    only_in_python = {"log", "criteria", "fits", "progress"}
    assert set(inspect.signature(srm.assess).parameters) - only_in_python == names([*options.ASSESSING, options.SEED])
    assert names(fields(srm.Criteria)) == names(options.SETTINGS_TABLES["criteria"])
    assert names(fields(ReadOptions)) == names(options.READING)
    assert names(fields(Question)) - {"criteria"} == names(options.QUESTION)


@pytest.mark.parametrize("option", options.SETTINGS_TABLES["assess"], ids=lambda option: option.name)
def test_a_setting_of_the_wrong_kind_is_told_the_right_one(option, command, tmp_path):
    (tmp_path / "release.toml").write_text(f'file = "example:ohba"\n[assess]\n{option.name} = 08:00:00')
    done = command("inspect")
    assert done.code == 2 and f"[assess]: {option.name} = " in done.err and f"Give {option.kind.in_words}." in done.err
