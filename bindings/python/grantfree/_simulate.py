"""Random cells and slots."""

from __future__ import annotations

import copy
import secrets
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from . import _core
from ._cell import Array, Cell, compiled
from ._detect import Option
from ._help import lists


@lists("Settings", "scenario")
class Scenario:
    """A recipe for random cells and slots. The defaults are the paper's.

    Write `uncertainty` for `lambda`, which is a keyword: Scenario(antennas=32, uncertainty=0.5).

    Args:
        antenna_positions: With rays or angular_spread_deg: x, y and z in wavelengths, in a row for
            each antenna of a point. The devices lie toward x, and z is up.
    """

    def __init__(self, *, antenna_positions: ArrayLike | None = None, **settings: Option) -> None:
        positions = {} if antenna_positions is None else {"antenna_positions": antenna_positions}
        self.__setstate__((copy.deepcopy({**settings, **positions}),))

    def __getstate__(self) -> tuple[dict[str, Any]]:
        return (self._settings,)

    def __setstate__(self, saved: tuple[dict[str, Any]]) -> None:
        (self._settings,) = saved
        numbers = dict(self._settings)
        positions = numbers.pop("antenna_positions", None)
        self._scenario = _core.Scenario(numbers, positions)

    def __repr__(self) -> str:
        given = ", ".join(f"{key}={value!r}" for key, value in self._settings.items())
        return f"grantfree.Scenario({given})"


def compiled_scenario(scenario: Scenario | None) -> _core.Scenario:
    if scenario is None:
        return _core.Scenario({}, None)
    if not isinstance(scenario, Scenario):
        raise ValueError(f"scenario: expected a grantfree.Scenario, got {type(scenario).__name__}")
    return scenario._scenario


def _seed(seed: int | None) -> int:
    return secrets.randbits(64) if seed is None else seed


def draw_cell(scenario: Scenario | None = None, *, seed: int | None = None) -> Cell:
    """Draws pilots and known channels.

    A seed gives the cell of `grantfree-simulate --save-scene`. None gives a new one each time.
    """
    return Cell._wrap(_core.draw_cell(compiled_scenario(scenario), _seed(seed)))


@dataclass(eq=False)
class Slots:
    """One slot, or with a first axis of N several.

    Attributes:
        received: Y, T×M. On a grid it is the whole slot, L×F×M, with packets in its data.
        true_gamma: K values, zero for the silent devices.
        true_active: K booleans.
        true_channel: H, K×M, if it was asked for. On a grid K×F×M, with zeros for the silent.
        payload: D×M, with packet_bytes.
        true_packet_slot, true_packet_device, true_packet_bytes: A row for each packet of all slots.
        slot_number: For PUSCH. The slots count from 0 to 9, and again.
    """

    received: Array
    true_gamma: Array
    true_active: Array
    true_channel: Array | None = None
    payload: Array | None = None
    true_packet_slot: Array | None = None
    true_packet_device: Array | None = None
    true_packet_bytes: Array | None = None
    slot_number: int | Array | None = None

    @property
    def grid(self) -> Array:
        """`received`, under the name that a scene on a grid has for it."""
        return self.received


def draw_slots(cell: Cell, count: int | None = None, scenario: Scenario | None = None, *,
               seed: int | None = None, channel: ArrayLike | None = None,
               keep_channel: bool = False, packet_bytes: int | None = None) -> Slots:
    """Draws who is active, the unknown part of the channels, and noise.

    Args:
        count: N. None gives one slot, without that axis.
        scenario: Gives the power spread and the impairments. All else is the cell's.
        seed: It may be the cell's own, and must be if the scenario has estimate_snr_db or shift,
            whose true channels it fixes. None gives new slots each time.
        channel: The true H, K×M, such as a measured or drifting one. None draws it in each slot.
            On a grid it is K×F×M.
        keep_channel: Also return H.
        packet_bytes: Also draw a packet of this length from each active device. All else stays.
            None is as the cell's packet_length says.
    """
    drawn = _core.draw_slots(compiled(cell), compiled_scenario(scenario), count, _seed(seed),
                             channel, bool(keep_channel), packet_bytes)
    if "true_packet_bytes" in drawn:
        drawn["true_packet_bytes"] = drawn["true_packet_bytes"].copy(order="C")
    return Slots(**{"received" if name == "grid" else name: drawn[name] for name in drawn})
