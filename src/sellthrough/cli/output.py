"""Run a command's work and deliver its result, the same way for every command."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

import sellthrough as st
from sellthrough.base.errors import InputError, blaming
from sellthrough.base.files import all_or_none, check_target, replacing, same_file
from sellthrough.base.results.summary import Summary, printable, shortened

if TYPE_CHECKING:
    from sellthrough.base.results.result import Result
    from sellthrough.plugin.problem import Problem


def warn(message: str, label: str = "Warning") -> None:
    try:
        print(f"{label}: {shortened(printable(message))}", file=sys.stderr)
    except OSError:  # nobody is reading, which is no reason to stop
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


def show(summary: Summary) -> None:
    answer, newline, rest = str(replace(summary, warnings=())).partition("\n")
    typer.echo(typer.style(answer, bold=True) + newline + rest)


def show_json(figures: dict[str, Any]) -> None:
    import json

    typer.echo(json.dumps(figures, allow_nan=False))


def _plain_page(result: Result, path: Path, title: str) -> None:
    from sellthrough.report.page import write_page

    write_page(result, path, title)


@dataclass(frozen=True)
class Output:
    json: bool
    out: Path | None = None
    report: Path | None = None
    page: Callable[[Any, Path, str], None] | None = None  # for a result with a page of its own
    toml: Callable[[Any], str] | None = None  # the text for an `out` that is TOML, in place of the table
    price_file: Path | None = None  # of a plan

    def deliver(self, title: str, work: Callable[[], Result], inputs: Sequence[Path]) -> None:
        """Output paths are checked before the work, and written only after all of it."""
        from sellthrough.report.progress import progress_bar

        self._check(inputs)
        with progress_bar():
            result = work()
            summary, figures = result.summary(), result.to_dict() if self.json else {}
            with all_or_none():
                self._write(title, result, summary)
        advice, warnings = result._said_of_price_file() if self.price_file else ("", [])  # type: ignore[attr-defined]
        if self.json:
            show_json(figures)
        else:
            show(summary)
            if written := [printable(str(path)) for path in self._files.values()]:
                typer.echo(f"\nWrote {' and '.join(written)}. {printable(advice)}".rstrip())
        for warning in [*summary.warnings, *warnings]:
            warn(warning)

    @property
    def _files(self) -> dict[str, Path]:
        files = {"--out": self.out, "--report": self.report, "--price-file": self.price_file}
        return {flag: path for flag, path in files.items() if path}

    def _check(self, inputs: Sequence[Path]) -> None:
        for flag, path in self._files.items():
            suffixes: tuple[str, ...] = (".html", ".htm") if flag == "--report" else (".toml",)
            if flag != "--report" and not self.toml:
                from sellthrough.tables import SUFFIXES

                suffixes = SUFFIXES
            check_target(path, suffixes, inputs=tuple(inputs))
        for (flag, path), (other_flag, other) in combinations(self._files.items(), 2):
            if same_file(path, other):
                raise InputError(f"{flag} {path} and {other_flag} {other} are the same file. Give each its own.")

    def _write(self, title: str, result: Any, summary: Summary) -> None:
        if self.out and self.toml:
            with replacing(self.out) as draft:
                draft.write_text(self.toml(result), encoding="utf-8")
        elif self.out:
            from sellthrough.tables import write_table

            sheets = result._sheets(workbook=self.out.suffix.lower() == ".xlsx")
            write_table(result.to_frame(), self.out, summary, sheets)
        if self.report:
            (self.page or _plain_page)(result, self.report, title)
        if self.price_file:
            result.write_price_file(self.price_file)

    def study(
        self,
        command: str,
        file: Path,
        overrides: list[str] | None,
        work: Callable[[Problem], Result],
        truth: list[str] | None = None,
    ) -> None:
        """`deliver` for the commands that take a problem file."""

        def run() -> Result:
            problem = st.load(file, overrides or ())
            self._check(problem.files)
            with blaming(file):
                result = work(problem)
            if true := getattr(result, "truth", None):
                self._check(true.files)
            return result

        changes = [*(overrides or ()), *(f"--truth {change}" for change in truth or ())]
        self.deliver(" ".join(["sellthrough", command, file.name, *changes]), run, [file])
