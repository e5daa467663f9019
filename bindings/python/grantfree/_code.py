"""A channel code of the user's own."""

from __future__ import annotations

from typing import Any, Callable

from numpy.typing import ArrayLike

from . import _core
from ._cell import Array

Decode = Callable[[Array, Array], tuple[ArrayLike, ArrayLike, ArrayLike]]


class Code:
    """Your own channel code, sent as QPSK.

    Coded bits 2t and 2t + 1 are symbol t, ((1 − 2b₀) + j(1 − 2b₁))/√2. An LLR is ln P(0) − ln P(1).

    Args:
        symbols: D, the length of the payload.
        message_bits: They are packed into bytes, most significant first.
        decode: decode(devices, llrs) gets W senders and their W×2D LLRs. It returns
            (posterior, bits, passed): the W×2D LLRs after decoding, the channel's part included;
            W×message_bits zeros and ones; and W verdicts, such as a CRC's. For a word that passes,
            the posterior's signs must be its codeword. LLRs near 0 must not pass.
            None is no code: the receiver makes one pass, and gives soft bits alone.
    """

    def __init__(self, symbols: int, message_bits: int = 0, decode: Decode | None = None) -> None:
        self.__setstate__((symbols, message_bits, decode))

    def __getstate__(self) -> tuple[Any, ...]:
        return self._arguments

    def __setstate__(self, saved: tuple[Any, ...]) -> None:
        if saved[2] is not None and not callable(saved[2]):
            raise ValueError(f"decode: expected a function, got {type(saved[2]).__name__}")
        self._arguments = saved
        self._code = _core.Code(*saved)

    def __repr__(self) -> str:
        return f"grantfree.Code{self._arguments!r}"


def compiled_code(code: Code | None) -> _core.Code | None:
    if code is not None and not isinstance(code, Code):
        raise ValueError(f"code: expected a grantfree.Code, got {type(code).__name__}")
    return None if code is None else code._code
