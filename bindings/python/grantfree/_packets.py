"""The packet receiver, and its codes."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._cell import Array, Cell, compiled
from ._code import Code, compiled_code
from ._detect import Detection, Detector, Tracker
from ._lender import Lender
from ._own import OwnDetector, label_of


def encode(device: ArrayLike, message: ArrayLike | bytes, *, symbols: int | None = None,
           bits_per_symbol: int = 2) -> Array:
    """The payload in the built-in format: D = 8 B + 30 symbols for B bytes.

    One device and its bytes give D values. P devices and P×B bytes give D×P, like the pilots.

    Args:
        symbols: Fill so many instead, such as a grid's data elements.
        bits_per_symbol: 1 is BPSK, 2 QPSK, 4 16-QAM and 6 64-QAM.
    """
    if isinstance(message, (bytes, bytearray)):
        message = np.frombuffer(message, np.uint8)
    sent: Array = _core.call("encode", None, device=device, bytes=message, symbols=symbols,
                             bits_per_symbol=bits_per_symbol)
    return sent if np.ndim(device) else sent[:, 0]


@dataclass(eq=False)
class Packets:
    """The P packets that passed the code's check, by slot and then by device.

    Attributes:
        slot: P numbers; 0 for a single slot.
        device: P numbers.
        bytes: P×B, as uint8.
        channel: P×M, estimated from the whole packet, in phase with the known channel.
            On a grid it is P×subbands×M.
        channel_variance: Its error per antenna: P values, or P×points.
        failed_slot: F numbers, for the senders that were detected and did not pass.
        failed_device: F numbers.
        soft_bits: A row of LLRs for each: of its coded bits, from the channel alone.
        rounds: How many each slot took.
        detection: As from detect(), with what decoding has added.
        failed: For each slot, how many detected senders the payload bears out and gave no packet.
        unexplained: How many further senders are left in its payload. Both are None without a code.
        length: P numbers of bytes, where the devices' packets differ. The rest of a row is zeros.
        symbol_slot, symbol_device, symbols: With equalise, a row of D symbols for each sender.
        stopped: With a budget, whether it cut each slot short.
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
    failed: int | Array | None = None
    unexplained: int | Array | None = None
    length: Array | None = None
    symbol_slot: Array | None = None
    symbol_device: Array | None = None
    symbols: Array | None = None
    stopped: bool | Array | None = None

    @property
    def lost_share(self) -> float | None:
        """The estimated share of the packets sent that were lost."""
        if self.failed is None or self.unexplained is None:
            return None
        lost = int(np.sum(self.failed) + np.sum(self.unexplained))
        return lost / max(len(self) + lost, 1)

    def __len__(self) -> int:
        return len(self.device)


class PacketReceiver:
    """Decodes the payloads that follow the pilots, and detects again with each packet that passes.

    Args:
        detector: A Bayesian Detector, such as grantfree.learn gives. Any other decodes in one pass,
            unless `loop` is set. A Tracker goes on tracking, and learns the channels from the
            packets. Your own is an object or a function, as monte_carlo describes; for PUSCH it
            also gets slot_number.
        code: Your own. None is the cell's PUSCH, or the built-in format at the payload's length.
        rounds: The most rounds; 30 by default. 1 is the usual pass: detect, equalise, decode.
        equalise: Run the loop with no code, for 8 rounds by default, and give the symbols.
        loop: Run the loop on a detector that is not Bayesian too. It names the senders, and then
            those in what the packets leave of the pilots.
        cell: For your own detector, unless that has it as its attribute `cell`.
        budget_ms: The time for each slot. It then gives the packets that it has by then.
    """

    equalise = False  # for older pickles
    loop = False
    budget_ms: float | None = None
    cell: Cell | None = None
    _own: tuple[object, _core.Receiver] | None = None

    def __init__(self, detector: Any, code: Code | None = None, *, rounds: int | None = None,
                 equalise: bool = False, loop: bool = False, cell: Cell | None = None,
                 budget_ms: float | None = None) -> None:
        compiled_code(code)
        self.detector = detector
        self.code = code
        self.rounds = rounds
        self.equalise = bool(equalise)
        self.loop = bool(loop)
        self.cell = cell
        self.budget_ms = budget_ms
        self._receiver()

    def _receiver(self) -> _core.Receiver:
        detector = self.detector
        if isinstance(detector, (Detector, Tracker)):
            if self.cell is not None:
                raise ValueError("cell: expected none, since the detector has its own")
            return detector._receiver
        if self._own is None or self._own[0] is not detector:
            cell = getattr(detector, "cell", None) if self.cell is None else self.cell
            if isinstance(detector, type) or not callable(getattr(detector, "detect", detector)):
                raise ValueError("detector: expected a grantfree.Detector or Tracker, or an object "
                                 f"with detect(received), got {type(detector).__name__}")
            if cell is None:
                raise ValueError("cell: expected the one that your detector was made for, here or "
                                 "as its attribute `cell`")
            own = OwnDetector(lambda _: detector, label_of(detector))
            lender = Lender()
            prepare = lender.lend(lambda given: lender.lend(own(given)))
            receiver = _core.Receiver.own(compiled(cell), prepare, own.label)
            receiver.lender = lender
            self._own = detector, receiver
        return self._own[1]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_own"}

    def receive(self, received: ArrayLike, payload: ArrayLike | None = None, *,
                threshold: float | None = None, threads: int = 1, skip_bad: bool = False,
                check: bool = True, slot_number: ArrayLike | None = None) -> Packets:
        """Receives one slot or many. Other threads run meanwhile, and Ctrl-C stops a batch.

        Args:
            received: The pilots' samples, T×M or N×T×M. On a grid, whole slots, or samples.
            payload: The samples that follow, D×M or N×D×M. None on a grid.
            threshold, threads, skip_bad: As for Detector.detect, or Tracker.detect.
            check: Warn of lost packets, and say why. Of single slots only the first does so.
            slot_number: For PUSCH: one value for all slots, or N.
        """
        found = _core.call("receive", self._receiver(), received=received, payload=payload,
                           code=compiled_code(self.code), rounds=self.rounds,
                           threshold=threshold, threads=threads, skip_bad=bool(skip_bad),
                           check=bool(check), equalise=self.equalise, loop=self.loop,
                           budget_ms=self.budget_ms, slot_number=slot_number)
        own = {field.name: found.pop(name) for field in fields(Packets)
               for name in (f"packet_{field.name}", field.name) if name in found}
        for name in ["bytes", "channel", "soft_bits", "symbols"]:
            if name in own:  # so that a row is a buffer, as struct and zlib need
                own[name] = np.ascontiguousarray(own[name])
        return Packets(**own, detection=Detection(**found))
