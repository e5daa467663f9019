"""A channel code of the user's own."""

from __future__ import annotations

from typing import Any, Callable

from numpy.typing import ArrayLike

from . import _core
from ._cell import Array
from ._lender import Lender

Decode = Callable[[Array, Array], tuple[ArrayLike, ArrayLike, ArrayLike]]
Encode = Callable[[int, Array], ArrayLike]


class Code:
    """Your own channel code.

    The C = bits_per_symbol · D coded bits are sent in their order, mapped as in 3GPP TS 38.211.
    QPSK is ((1 − 2b₀) + j(1 − 2b₁))/√2. An LLR is ln P(0) − ln P(1).

    Args:
        symbols: D, the length of the payload; on a grid, its data elements.
        message_bits: They are packed into bytes, most significant first.
        decode: decode(devices, llrs) gets W senders and their W×C LLRs. It returns
            (posterior, bits, passed): the W×C LLRs after decoding, the channel's part included;
            W×message_bits zeros and ones; and W verdicts, such as a CRC's. For a word that passes,
            the posterior's signs must be its codeword. LLRs near 0 must not pass.
            None is no code: the receiver makes one pass, and gives soft bits alone.
        bits_per_symbol: 1 is BPSK, 2 QPSK, 4 16-QAM and 6 64-QAM.
        encode: For monte_carlo: encode(device, bits) gives the C coded bits of a message.
    """

    def __init__(self, symbols: int, message_bits: int = 0, decode: Decode | None = None, *,
                 bits_per_symbol: int = 2, encode: Encode | None = None) -> None:
        self.__setstate__((symbols, message_bits, decode, bits_per_symbol, encode))

    def __getstate__(self) -> tuple[Any, ...]:
        return self._arguments

    def __setstate__(self, saved: tuple[Any, ...]) -> None:
        # Older pickles lack the last arguments.
        symbols, message_bits, decode, bits, encode = saved + (2, None)[len(saved) - 3:]
        for name, function in [("decode", decode), ("encode", encode)]:
            if function is not None and not callable(function):
                raise ValueError(f"{name}: expected a function, got {type(function).__name__}")
        self._arguments = (symbols, message_bits, decode, bits, encode)
        lender = Lender()
        decode, encode = (None if each is None else lender.lend(each) for each in (decode, encode))
        self._code = _core.Code(symbols, message_bits, decode, bits, encode)
        self._code.lender = lender

    def __repr__(self) -> str:
        *first, bits, encode = self._arguments
        named = ([f"bits_per_symbol={bits}"] if bits != 2 else []) + (
            [f"encode={encode!r}"] if encode is not None else [])
        return f"grantfree.Code({', '.join([*map(repr, first), *named])})"


def compiled_code(code: Code | None) -> _core.Code | None:
    if code is not None and not isinstance(code, Code):
        raise ValueError(f"code: expected a grantfree.Code, got {type(code).__name__}")
    return None if code is None else code._code
