"""The packet receiver, and its codes."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any, Callable

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._cell import Array
from ._detect import Detection, Detector, Tracker

Decode = Callable[[Array, Array], tuple[ArrayLike, ArrayLike, ArrayLike]]


def encode(device: ArrayLike, message: ArrayLike | bytes) -> Array:
    """The payload in the built-in format: D = 8 B + 30 symbols for B bytes.

    One device and its bytes give D values. P devices and P×B bytes give D×P, like the pilots.
    """
    if isinstance(message, (bytes, bytearray)):
        message = np.frombuffer(message, np.uint8)
    symbols: Array = _core.call("encode", None, device=device, bytes=message)
    return symbols if np.ndim(device) else symbols[:, 0]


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


@dataclass(eq=False)
class Packets:
    """The P packets that passed the code's check, by slot and then by device.

    Attributes:
        slot: P numbers; 0 for a single slot.
        device: P numbers.
        bytes: P×B, as uint8.
        channel: P×M, estimated from the whole packet, in phase with the known channel.
        channel_variance: Its error per antenna: P values, or P×points.
        failed_slot: F numbers, for the senders that were detected and did not pass.
        failed_device: F numbers.
        soft_bits: F×2D LLRs of their coded bits, from the channel alone.
        rounds: How many each slot took.
        detection: As from detect(), with what decoding has added.
    """

    slot: Array
    device: Array
    bytes: Array
    channel: Array
    channel_variance: Array
    failed_slot: Array
    failed_device: Array
    soft_bits: Array
    rounds: int | Array
    detection: Detection

    def __len__(self) -> int:
        return len(self.device)


class PacketReceiver:
    """Decodes the payloads that follow the pilots, and detects again with each packet that passes.

    Args:
        detector: A Bayesian Detector, such as grantfree.learn gives. Any other decodes in one pass.
            A Tracker goes on tracking, and learns the channels from the packets.
        code: Your own. None is the built-in format, at the payload's length.
        rounds: The most rounds; 30 by default. 1 is the usual pass: detect, equalise, decode.
    """

    def __init__(self, detector: Detector | Tracker, code: Code | None = None, *,
                 rounds: int | None = None) -> None:
        if not isinstance(detector, (Detector, Tracker)):
            raise ValueError("detector: expected a grantfree.Detector or Tracker, got "
                             f"{type(detector).__name__}")
        if code is not None and not isinstance(code, Code):
            raise ValueError(f"code: expected a grantfree.Code, got {type(code).__name__}")
        self.detector = detector
        self.code = code
        self.rounds = rounds

    def receive(self, received: ArrayLike, payload: ArrayLike, *, threshold: float | None = None,
                threads: int = 1, skip_bad: bool = False, check: bool = True) -> Packets:
        """Receives one slot or many. Other threads run meanwhile, and Ctrl-C stops a batch.

        Args:
            received: The pilots' samples, T×M or N×T×M.
            payload: The samples that follow, D×M or N×D×M.
            threshold, threads, skip_bad, check: As for Detector.detect. A Tracker uses one thread.
        """
        found = _core.call("receive", self.detector._receiver, received=received, payload=payload,
                           code=self.code and self.code._code, rounds=self.rounds,
                           threshold=threshold, threads=threads, skip_bad=bool(skip_bad),
                           check=bool(check))
        own = {field.name: found.pop(name) for field in fields(Packets)
               for name in (f"packet_{field.name}", field.name) if name in found}
        return Packets(**own, detection=Detection(**found))
