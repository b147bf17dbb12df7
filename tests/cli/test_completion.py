"""Shell completion, asked for as each shell's script asks."""

import subprocess
import sys

import pytest


@pytest.fixture
def complete(command, monkeypatch):
    def run(shell, line):
        words = ["sellthrough", *line.split(" ")]
        monkeypatch.setenv("_SELLTHROUGH_COMPLETE", f"complete_{shell}")
        monkeypatch.setenv("COMP_WORDS", " ".join(words))
        monkeypatch.setenv("COMP_CWORD", str(len(words) - 1))
        monkeypatch.setenv("_TYPER_COMPLETE_ARGS", " ".join(words))
        monkeypatch.setenv("_TYPER_COMPLETE_WORD_TO_COMPLETE", words[-1])
        monkeypatch.setenv("_TYPER_COMPLETE_FISH_ACTION", "get-args")
        return command().out

    return run


@pytest.mark.parametrize("shell", ["bash", "zsh", "fish", "powershell"])
@pytest.mark.parametrize(
    ("line", "offered", "left_out"),
    [
        ("reo", "reorder", "allocate"),
        ("plan sales.csv --price-f", "--price-file", "--stock"),
        ("example season-f", "season-fashion", "season-clearance"),
        ("--version sw", "sweep", "sellthrough"),
    ],
)
def test_commands_flags_and_examples_are_completed(complete, shell, line, offered, left_out):
    out = complete(shell, line)
    assert offered in out
    assert left_out not in out


@pytest.mark.parametrize("line", ["plan sal", "plan sales.csv --stock sto"])
def test_file_names_are_left_to_the_shell(complete, line):
    assert not complete("bash", line).strip()
    assert complete("zsh", line).strip() == "_files"


def test_completion_imports_nothing_heavy(complete):
    complete("bash", "example ")  # sets the variables, which the new process inherits
    done = subprocess.run([sys.executable, "-X", "importtime", "-m", "sellthrough"], capture_output=True, text=True)
    assert "season-fashion" in done.stdout
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "scipy", "polars", "matplotlib", "pluggy"}
