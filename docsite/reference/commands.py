"""Every command and option, from their help."""

from collections.abc import Iterator
from inspect import cleandoc
from typing import Any

import typer

import sellthrough as st
from docsite.reference.markdown import inline, table
from sellthrough.cli.app import app


def page() -> Iterator[str]:
    group: Any = typer.main.get_command(app)
    yield "# Commands"
    yield "`sellthrough COMMAND --help` prints the same. See also [what all commands share](index.md#every-command)."
    firsts = {name: cleandoc(command.help).partition("\n")[0] for name, command in group.commands.items()}
    yield table(["Command", "Does"], ([f"[`{name}`](#{name})", inline(first)] for name, first in firsts.items()))
    yield table(["Without a command", "Does"], map(_row, group.params))
    for name, command in group.commands.items():
        shown = [each for each in command.params if not getattr(each, "hidden", False)]
        usage = [_spelling(each) for each in shown if each.required or each.param_type_name == "argument"]
        yield f"## {name}"
        yield f"```text\n{' '.join(['sellthrough', name, *usage])} [OPTIONS]\n```"
        yield inline(cleandoc(command.help))
        if name in st.__all__:
            yield f"In Python it is [`st.{name}`](python.md#st{name}), which says more."
        yield table(["Argument", "Meaning"], map(_row, shown))


def _spelling(parameter: Any) -> str:
    if parameter.param_type_name != "argument":
        return " ".join(filter(None, [*parameter.opts, parameter.metavar]))
    name = (parameter.metavar or parameter.name.upper()) + "…" * (parameter.nargs < 0)
    return str(name if parameter.required else f"[{name}]")


def _row(parameter: Any) -> list[str]:
    has_default = parameter.default is not None and not isinstance(parameter.default, bool)
    return [f"`{_spelling(parameter)}`", inline(parameter.help) + f" Default: {parameter.default}." * has_default]
