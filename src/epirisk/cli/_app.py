"""Finds the commands, and turns errors into one message and an exit status."""

import io
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

import epirisk
from epirisk._errors import EpiriskWarning, InputError
from epirisk.cli import commands


def _print_version(asked: bool) -> None:
    if asked:
        print(f"epirisk {getattr(epirisk, '__version__')}")  # noqa: B009 (it loads on first use)
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Infer, forecast and compare epidemics by simulating every resident of a city."""


def _build() -> typer.Typer:
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for module in pkgutil.iter_modules(commands.__path__):
        command = import_module(f"{commands.__name__}.{module.name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=module.name)
        else:
            app.command(module.name)(command)
    return app


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0, 2 for bad input, 1 for a failing system, or 130 after Ctrl-C."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A name must not crash a plain terminal.
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", EpiriskWarning)
            warnings.showwarning = _show_warning
            _build()(arguments, prog_name="epirisk")
    except SystemExit as stop:
        return int(stop.code or 0)
    except (InputError, OSError, MemoryError) as error:
        cause = "out of memory" if isinstance(error, MemoryError) else error
        print(f"Error: {cause}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        return 130
    return 0
