"""The user's functions, as compiled objects hold them."""

from __future__ import annotations

import weakref
from typing import Any, Callable


class Lender:
    """Python cannot see what compiled code holds, and would never free a cycle through it.

    So that gets only a weak reference, and the compiled object keeps this as its attribute.
    """

    def __init__(self) -> None:
        self._functions: list[Callable[..., Any]] = []

    def lend(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            return function(*arguments)

        self._functions.append(call)  # unlike some callables, it can be referred to weakly
        lent: Callable[..., Any] = weakref.proxy(call)
        return lent
