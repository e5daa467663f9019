"""A detector of the user's own, as the compiled calls take it."""

from __future__ import annotations

from typing import Any, Callable, Optional

import numpy as np

from . import _core
from ._cell import Array, Cell

Answer = Callable[[Array, Optional[int]], tuple[Any, Any, Any]]


def label_of(detector: object) -> str:
    """The name of a class or a function, or else that of the object's class."""
    return str(getattr(detector, "__name__", type(detector).__name__))


class OwnDetector:
    """For a cell it gives a function from a slot to the score, γ and decisions."""

    def __init__(self, make: Callable[[Cell], Any], label: str) -> None:
        self.make = make
        self.label = label
        self.has_gamma: bool | None = None  # until it has answered

    def __call__(self, cell: _core.Cell) -> Answer:
        detector = self.make(Cell._wrap(cell))
        detect = getattr(detector, "detect", detector)
        if not callable(detect):
            raise ValueError(f"detector '{self.label}': expected a function of the cell to return "
                             f"an object with detect(received), got {type(detector).__name__}")

        def answer(received: Array, number: int | None) -> tuple[Any, Any, Any]:
            result = detect(received) if number is None else detect(received, slot_number=number)
            score = getattr(result, "score", result)
            gamma = getattr(result, "gamma", None)
            self.has_gamma = self.has_gamma is not False and gamma is not None
            return score, gamma, self._decide(detector, result, score)

        return answer

    def _decide(self, detector: object, result: object, score: Any) -> Any:
        threshold = getattr(detector, "threshold", None)
        if threshold is None:
            return getattr(result, "active", None)
        try:
            if not np.any(np.isnan(threshold)):
                return np.real(score) >= threshold
        except (TypeError, ValueError):
            if isinstance(threshold, (int, float)):
                return None  # the fault is the score's, which is refused by its name
        raise ValueError(f"detector '{self.label}': threshold: expected a number, or one for each "
                         f"score, got {threshold!r}")
