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
needs_bash = pytest.mark.skipif(sys.platform == "win32", reason="the blocks are written for bash")


def run_blocks(page, monkeypatch):
    """Run the sh blocks, and the python blocks with shared names. A TOML block headed `# name.toml` is saved."""
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setitem(sys.modules, "__main__", script := ModuleType("__main__"))  # so that its classes pickle
    for language, code in BLOCK.findall(page):
        if language == "python":
            exec(compile(code, "<block>", "exec"), vars(script))
        elif language == "sh":
            run_shell(code, monkeypatch)
        elif name := re.match(r"# (\S+\.toml)\n", code):
            Path(name[1]).write_text(code, "utf-8")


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
