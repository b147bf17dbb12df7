"""Gather the commands, and turn errors into one line and an exit status."""

import atexit
import gc
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated, NoReturn

import typer

import sellthrough as st
from sellthrough.base.errors import InputError, PluginError
from sellthrough.cli import (
    allocate,
    bench,
    buy,
    check,
    compare,
    example,
    fit,
    forecast,
    plan,
    plugins,
    reorder,
    simulate,
    solve,
    sweep,
)
from sellthrough.cli.output import warn

app = typer.Typer(
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    plan.plan,
    reorder.reorder,
    allocate.allocate,
    buy.buy,
    check.check,
    fit.fit,
    forecast.forecast,
    solve.solve,
    simulate.simulate,
    compare.compare,
    sweep.sweep,
    example.example,
    plugins.plugins,
    bench.bench,
):
    app.command()(command)


def _version(context: typer.Context, asked: bool) -> None:
    if asked and not context.resilient_parsing:  # a shell that completes a line parses it too
        print(f"sellthrough {st.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    """What to buy, what to charge and where to send stock when demand is uncertain."""


def _fail(status: int, message: object) -> NoReturn:
    warn(str(message), label="Error")
    sys.exit(status)


def _prepare_streams() -> None:
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # closed by the caller
            setattr(sys, name, Path(os.devnull).open("w", encoding="utf-8"))  # noqa: SIM115
        if isinstance(stream := getattr(sys, name), io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a terminal may lack the letters of an item's name


@contextmanager
def _termination_as_interrupt() -> Iterator[list[int]]:
    """Treat a request to end as Ctrl-C, which removes drafts and workers. The list's last signal is the cause."""
    signals: list[int] = [signal.SIGINT]

    def interrupt(number: int, _: object) -> None:
        signals.append(number)
        raise KeyboardInterrupt

    with ExitStack() as stack:
        for name in ("SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ():
            if (number := getattr(signal, name, None)) and signal.getsignal(number) == signal.SIG_DFL:
                stack.callback(signal.signal, number, signal.signal(number, interrupt))
        yield signals


def main() -> None:
    # Imports make many objects and no garbage. Searching them, as they come and at exit, is a tenth of a short command.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    # Polars' allocator would keep the pages of a large file's text for a second more, into the fit. A parent that has
    # imported Polars passes on those slow defaults in this variable, so they are added to and not just filled in.
    inherited = os.environ.get("_RJEM_MALLOC_CONF")
    os.environ["_RJEM_MALLOC_CONF"] = ",".join(filter(None, [inherited, "dirty_decay_ms:200,muzzy_decay_ms:0"]))
    _prepare_streams()
    warnings.showwarning = lambda message, *_, **__: warn(str(message))
    try:
        with _termination_as_interrupt() as signals:
            app(prog_name="sellthrough")
    except InputError as error:
        _fail(2, error)
    except MemoryError:
        _fail(1, "out of memory. Make the problem smaller, or free some memory.")
    except (PluginError, OSError) as error:
        _fail(1, error)
    except SystemExit as stop:
        if stop.code == 130:  # leave at once, without waiting for threads to end their step
            sys.stderr.flush()
            os._exit(128 + signals[-1])
        raise
