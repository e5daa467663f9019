"""What learning found."""

from __future__ import annotations

from typing import Mapping

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._cell import Array


class Model:
    """The numbers and remedies that grantfree.learn found. Print it to read them.

    Args:
        state: What state() gave, or numpy.load of it.
    """

    def __init__(self, state: Mapping[str, ArrayLike]) -> None:
        if not isinstance(state, Mapping):
            raise ValueError(f"state: expected what Model.state() gave, got {type(state).__name__}")
        self._text = _core.model_text(dict(state))
        self._state = {name: np.array(table) for name, table in state.items()}

    @property
    def antenna_phase(self) -> Array:
        """Each antenna's, in radians against the known channels. Empty if they hold as they are."""
        return self._row("antenna_phase")

    @property
    def antenna_delay(self) -> Array:
        """Likewise, in radians a subcarrier."""
        delay: Array = self._row("antenna_delay") + self._row("common_delay").sum()
        return delay

    def _row(self, name: str) -> Array:
        return np.array(self._state.get(name, ()), float).ravel()

    def state(self) -> dict[str, Array]:
        """For numpy.savez(path, **state). Later versions read it."""
        return {name: table.copy() for name, table in self._state.items()}

    def __reduce__(self) -> tuple[type[Model], tuple[dict[str, Array]]]:
        return Model, (self._state,)

    def __repr__(self) -> str:
        return self._text.rstrip()


def state_of(model: Model | None) -> dict[str, Array] | None:
    """What stands behind an optional argument that must be a Model."""
    if model is None:
        return None
    if not isinstance(model, Model):
        raise ValueError(f"model: expected a grantfree.Model, got {type(model).__name__}")
    return model.state()
