"""Activity detection and packet reception for grant-free massive MIMO with partial CSI.

    detector = grantfree.learn(pilots, known_channel, received)
    result = detector.detect(received)
    result.gamma, result.score, result.active
    packets = grantfree.PacketReceiver(detector).receive(received, payload)

K devices send pilots of T symbols to M antennas. A slot is T×M, and N slots are N×T×M. Arrays may
have any numeric type and layout. Bad input raises ValueError, and suspect input a UserWarning.

For OFDM give the cell a pilot_mask. A slot is then a whole grid, L×F×M, wherever it is T×M.
For 5G NR give it PUSCH's settings in place of the pilots, and each call its slot_number.
With fft_size and cyclic_prefix too, it takes a radio's samples, time×M, in place of the slots.
"""

import copyreg as _copyreg
import typing as _typing

from . import _core
from ._cell import Cell
from ._code import Code
from ._detect import (Detection, Detector, Tracker, TrackerStatus, calibrate_threshold, detectors,
                      false_alarm_rate, learn)
from ._model import Model
from ._ofdm import demodulate, modulate, nr_ofdm
from ._packets import PacketReceiver, Packets, encode
from ._pusch import pusch_bytes, pusch_transmit
from ._rates import ErrorRates, Estimate, Roc, Tally, amplitude_mse, error_rates, miss_rate_at
from ._simulate import Scenario, Slots, draw_cell, draw_slots
from ._study import least_ebn0, monte_carlo, most_senders

__version__: str = _core.version
__all__ = [
    "Cell", "Code", "Detection", "Detector", "ErrorRates", "Estimate", "Model", "PacketReceiver",
    "Packets", "Roc", "Scenario", "Slots", "Tally", "Tracker", "TrackerStatus", "amplitude_mse",
    "calibrate_threshold", "demodulate", "detectors", "draw_cell", "draw_slots", "encode",
    "error_rates", "false_alarm_rate", "learn", "least_ebn0", "miss_rate_at", "modulate",
    "monte_carlo", "most_senders", "nr_ofdm", "pusch_bytes", "pusch_transmit",
]


# Pickles name their class by its module, and must not depend on how the package is split. Giving
# the classes this module would hide them from inspect and typing.
def _revive(name: str, is_bare: bool, *arguments: object) -> object:
    """Stored pickles call it by this name."""
    kind = globals()[name]
    return kind.__new__(kind, *arguments) if is_bare else kind(*arguments)


def _reduce(value: _typing.Any) -> _typing.Any:
    make, arguments, *rest = value.__reduce_ex__(2)
    is_bare = make is not type(value)
    return _revive, (type(value).__name__, is_bare, *arguments[is_bare:]), *rest


for _name in __all__:
    if isinstance(globals()[_name], type):
        _copyreg.pickle(globals()[_name], _reduce)
    else:
        globals()[_name].__module__ = __name__
