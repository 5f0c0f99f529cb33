"""Ways to declare and parse options."""

import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import is_dataclass
from typing import Any

import typer

from epirisk._errors import InputError


def option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def pairs(flag: str, items: Sequence[str] | None) -> dict[str, list[str]]:
    """Gather NAME=VALUE arguments by name."""
    gathered: dict[str, list[str]] = {}
    for item in items or ():
        name, equals, value = item.partition("=")
        if not equals:
            raise InputError(f"{flag} takes NAME=VALUE, not {item!r}")
        gathered.setdefault(name, []).append(value)
    return gathered


def numbers(flag: str, items: Sequence[str] | None) -> dict[str, float]:
    """Gather NAME=NUMBER arguments by name."""
    gathered = {}
    for name, values in pairs(flag, items).items():
        try:
            (gathered[name],) = map(float, values)
        except ValueError:
            raise InputError(f"{flag} takes one number for {name!r}, not {values}") from None
    return gathered


def number_list(flag: str, text: str) -> list[float]:
    """Read numbers that are separated by commas."""
    try:
        return [float(item) for item in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} must be numbers separated by commas, not {text!r}") from None


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Replace each parameter that is a dataclass with an option for each of its fields.

    In the help, required options come first, then the command's own, then the last group's.
    """
    own, groups = [], dict[str, Any]()
    for parameter in inspect.signature(command).parameters.values():
        if is_dataclass(parameter.annotation):
            groups[parameter.name] = parameter.annotation
        else:
            own.append(parameter)
    fields = {name: inspect.signature(group).parameters for name, group in groups.items()}
    shared = [one for name in reversed(fields) for one in fields[name].values()]
    parameters = [one.replace(kind=one.KEYWORD_ONLY) for one in (*own, *shared)]
    parameters.sort(key=lambda one: one.default is not one.empty)

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        for name, group in groups.items():
            arguments[name] = group(**{field: arguments.pop(field) for field in fields[name]})
        command(**arguments)

    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {one.name: one.annotation for one in parameters}
    return wrapper
