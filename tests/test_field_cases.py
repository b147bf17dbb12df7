"""Made-up exports of the kinds that shops really have. The top of field/cases.toml says what each entry asks."""

import json
import os
import shlex
import tomllib
from pathlib import Path

import pytest

FOLDER = Path(__file__).with_name("field")
CASES = tomllib.loads((FOLDER / "cases.toml").read_text("utf-8"))


def at(answer, path):
    step, _, rest = path.partition(".")
    if step == "*":
        return sorted((at(entry, rest) for entry in answer), key=lambda value: (value is None, value))
    return at(answer[step], rest) if rest else answer.get(step)


def names_all(text, needed):
    return needed is not None and all(any(word in text for word in words.split("|")) for words in needed)


@pytest.mark.parametrize("name", CASES)
def test_an_export_is_read_rightly_or_the_doubt_is_named(name, command):
    case = CASES[name]
    os.chdir(FOLDER / name)
    done = command(*shlex.split(case["args"]), "--json")
    if done.status == 2 and names_all(done.err, case.get("or_refuses")):
        return
    assert (done.status, "between" in case or "same_as" in case) == (0, True), done.err
    answer = json.loads(done.out)
    if names_all(" ".join(answer["warnings"]), case.get("or_says")):
        return
    for path, (low, high) in case.get("between", {}).items():
        assert low <= at(answer, path) <= high
    if "same_as" in case:
        clean = json.loads(command(*shlex.split(case["clean"]), "--json").out)
        for path, tolerance in case["same_as"].items():
            expected = at(clean, path)
            assert at(answer, path) == (pytest.approx(expected, rel=tolerance) if tolerance else expected)
