"""The file that a study resumes from, in the format of grantfree-simulate."""

from __future__ import annotations

import os
import zlib
from pathlib import Path
from typing import Any, Mapping

import numpy as np

from ._cell import Cell
from ._code import Code
from ._simulate import Scenario


def _describe(value: Any) -> str:
    """A function is only known to be one, so a detector that has been mended can go on."""
    if isinstance(value, Cell):
        return _describe(value.arguments())
    if isinstance(value, (Code, Scenario)):
        return _describe(value.__getstate__())
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}:{_describe(value[key])}" for key in sorted(value)) + "}"
    if isinstance(value, (list, tuple)):
        return ",".join(map(_describe, value))
    if callable(value):
        return "function"
    if value is None or isinstance(value, (str, int)):
        return str(value)
    if np.ndim(value) == 0:
        return str(np.asarray(value).item()).removesuffix(".0")
    return f"{np.shape(value)}#{zlib.crc32(np.ascontiguousarray(value, complex).tobytes())}"


class Checkpoint:
    """Reads the file if there is one, and refuses a place where none can be written."""

    def __init__(self, path: str | os.PathLike[str], settings: Mapping[str, Any]) -> None:
        self._path = Path(path).resolve()
        self.name = os.fspath(path)
        self.identity = ["_".join(f"{name}={_describe(value)}".split())
                         for name, value in settings.items()]
        self.text = self._path.read_bytes() if self._path.exists() else None
        self._draft().touch()
        self._draft().unlink()

    def _draft(self) -> Path:
        return self._path.with_name(f".{self._path.name}.{os.getpid()}")

    def save(self, text: bytes) -> None:
        """Replaces the file whole, or not at all."""
        try:
            with open(self._draft(), "wb") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            os.replace(self._draft(), self._path)
        finally:
            self._draft().unlink(missing_ok=True)
