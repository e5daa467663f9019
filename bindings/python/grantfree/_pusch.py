"""The transmitter of 5G NR's uplink shared channel."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._cell import Array


def _call(command: str, settings: dict[str, ArrayLike], **arguments: ArrayLike) -> Any:
    for name in settings.keys() - _core.pusch_settings:
        raise TypeError(f"{command}() got an unexpected keyword argument {name!r}")
    return _core.call(command, None, **settings, **arguments)


def pusch_bytes(**settings: ArrayLike) -> int:
    """The bytes in a transport block, from mcs, blocks and additional_position."""
    return int(_call("pusch_bytes", settings))


def pusch_transmit(message: ArrayLike | bytes, slot_number: int, **settings: ArrayLike) -> Array:
    """What a 5G NR device sends in a slot: 14 symbols × 12 blocks subcarriers, before its IFFT.

    For P devices the message is P×B, and the result has a first axis of P.

    Args:
        message: pusch_bytes() of them.
        slot_number: From 0 in each frame.
        mcs: In the first table: QPSK from 0 to 9, and 16-QAM from 10 to 16.
        blocks: Resource blocks.
        data_scrambling_id: From 0 to 1023.
        rnti, port, dmrs_scrambling_id: One value or P. The ports are 0 to 3.
        additional_position: DMRS symbols beyond the first, from 0 to 3; 1 by default.
        first_block: Counted from the carrier's common resource block 0, which is the default.
    """
    if isinstance(message, (bytes, bytearray)):
        message = np.frombuffer(message, np.uint8)
    sent: Array = _call("pusch_transmit", settings, bytes=message, slot_number=slot_number)
    return sent[None] if sent.ndim == np.ndim(message) == 2 else sent
