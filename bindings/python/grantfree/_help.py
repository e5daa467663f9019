"""Puts the library's tables of names and options into docstrings."""

import textwrap
from typing import Callable, TypeVar

from . import _core

Documented = TypeVar("Documented")


def lists(heading: str, table: str) -> Callable[[Documented], Documented]:
    """A decorator that appends the rows of one table to a docstring."""
    rows = "".join(
        textwrap.fill(f"{name}: {text}.", 96, initial_indent=" " * 8, subsequent_indent=" " * 12)
        + "\n" for name, text in _core.choices(table).items())

    def append(target: Documented) -> Documented:
        target.__doc__ = f"{(target.__doc__ or '').rstrip()}\n\n    {heading}:\n{rows}"
        return target

    return append
