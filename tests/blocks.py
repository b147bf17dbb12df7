"""Run the code blocks of a Markdown page as its reader would, but in this process, which has imported everything."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import pytest

from sellthrough.cli import main

BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
# A line that calls the command and asks nothing else of the shell.
_PLAIN_COMMAND = re.compile(r"^(sellthrough [^|&;<>$`*\n]*)$", re.MULTILINE)
_FIGURE = r"(\d[\d,]*\.\d+)"
needs_bash = pytest.mark.skipif(sys.platform == "win32", reason="the blocks are written for bash")


def run_blocks(page, monkeypatch, capfd=None):
    """Run the sh blocks, and the python blocks with shared names. A TOML block headed `# name.toml` is saved.

    Given `capfd`, a text block straight after one of them must show what it printed.
    """
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setitem(sys.modules, "__main__", script := ModuleType("__main__"))  # so that its classes pickle
    for block in BLOCK.finditer(page):
        language, code = block.groups()
        if language == "python":
            exec(compile(code, "<block>", "exec"), vars(script))
        elif language == "sh":
            run_shell(code, monkeypatch)
        elif name := re.match(r"# (\S+\.toml)\n", code):
            Path(name[1]).write_text(code, "utf-8")
        if capfd and language in ("python", "sh"):
            printed, after = "".join(capfd.readouterr()), BLOCK.match(page, block.end() + 2)
            if after and after[1] == "text":
                assert_shows(after[2], printed)


def assert_shows(shown, printed):
    """Each line, or each part of one between ellipses, is printed. Figures may differ by 0.1%, as processors do."""
    for part in filter(str.strip, re.split(r"\.\.\.|…|\n", shown)):
        words = re.split(_FIGURE, " ".join(part.split()))
        figures = pytest.approx([_value(each) for each in words[1::2]], rel=1e-3)
        found = re.finditer(_FIGURE.join(map(re.escape, words[::2])), " ".join(printed.split()))
        assert any(list(map(_value, each.groups())) == figures for each in found), f"{part}\nis not in\n{printed}"


def _value(figure):
    return float(figure.replace(",", ""))


def run_shell(code, monkeypatch):
    """Run each plain command here. What stands between two of them goes to a shell of its own."""
    for part in filter(str.strip, _PLAIN_COMMAND.split(code.replace("\\\n", ""))):
        if _PLAIN_COMMAND.fullmatch(part):
            monkeypatch.setattr("sys.argv", shlex.split(part, comments=True))
            with pytest.raises(SystemExit) as stop:
                main()
            assert stop.value.code == 0, part
        else:
            subprocess.run(["bash", "-euo", "pipefail", "-c", part], check=True)
