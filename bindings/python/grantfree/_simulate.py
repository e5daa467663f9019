"""Random cells and slots, and Monte Carlo runs over them."""

from __future__ import annotations

import secrets
from dataclasses import dataclass
from typing import Any, Callable, Mapping, Sequence, Union, overload

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._cell import Array, Cell, compiled
from ._detect import Option, word
from ._help import lists
from ._rates import Tally

Entrant = Union[str, tuple[str, Mapping[str, Option]], Callable[[Cell], Any]]
Cells = Union[Cell, Callable[[int], Cell], None]


@lists("Settings", "scenario")
class Scenario:
    """A recipe for random cells and slots. The defaults are the paper's.

    Write `uncertainty` for `lambda`, which is a keyword: Scenario(antennas=32, uncertainty=0.5).
    """

    def __init__(self, **settings: Option) -> None:
        self.__setstate__((settings,))

    def __getstate__(self) -> tuple[dict[str, Option]]:
        return (self._settings,)

    def __setstate__(self, saved: tuple[dict[str, Option]]) -> None:
        (self._settings,) = saved
        self._scenario = _core.Scenario(self._settings)

    def __repr__(self) -> str:
        given = ", ".join(f"{key}={value!r}" for key, value in self._settings.items())
        return f"grantfree.Scenario({given})"


def _compiled_scenario(scenario: Scenario | None) -> _core.Scenario:
    if scenario is None:
        return _core.Scenario({})
    if not isinstance(scenario, Scenario):
        raise ValueError(f"scenario: expected a grantfree.Scenario, got {type(scenario).__name__}")
    return scenario._scenario


def _seed(seed: int | None) -> int:
    return secrets.randbits(64) if seed is None else seed


def draw_cell(scenario: Scenario | None = None, *, seed: int | None = None) -> Cell:
    """Draws pilots and known channels.

    A seed gives the cell of `grantfree-simulate --save-scene`. None gives a new one each time.
    """
    return Cell._wrap(_core.draw_cell(_compiled_scenario(scenario), _seed(seed)))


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
    drawn = _core.draw_slots(compiled(cell), _compiled_scenario(scenario), count, _seed(seed),
                             channel, bool(keep_channel), packet_bytes)
    return Slots(**{"received" if name == "grid" else name: drawn[name] for name in drawn})


class _OwnDetector:
    """Turns the user's detector into a function from a slot to its score and γ."""

    def __init__(self, make: Callable[[Cell], Any]) -> None:
        self.make = make
        self.has_gamma = True

    def __call__(self, cell: _core.Cell) -> Callable[[Array], tuple[ArrayLike, ArrayLike]]:
        detector = self.make(Cell._wrap(cell))
        detect = getattr(detector, "detect", detector)
        if not callable(detect):
            raise ValueError("detectors: expected a function of the cell to return an object with "
                             f"detect(received), got {type(detector).__name__}")

        def score_and_gamma(received: Array) -> tuple[ArrayLike, ArrayLike]:
            result = detect(received)
            score = getattr(result, "score", result)
            gamma = getattr(result, "gamma", None)
            if gamma is None:
                self.has_gamma = False
                gamma = np.zeros(np.size(score))
            return score, gamma

        return score_and_gamma


def _entrant(given: Entrant) -> tuple[str, dict[str, Option]] | _OwnDetector:
    if isinstance(given, str):
        return given, {}
    if isinstance(given, tuple) and len(given) == 2 and isinstance(given[1], Mapping):
        return word("detector", given[0]), dict(given[1])
    if callable(given):
        return _OwnDetector(given)
    raise ValueError("detectors: expected a name, a pair of a name and its options, or a function "
                     f"of the cell, got {type(given).__name__}")


def _cell_source(cell: Cells) -> Callable[[int], _core.Cell] | None:
    if cell is None:
        return None
    given = cell
    return lambda seed: compiled(given(seed) if callable(given) else given)


@overload
def monte_carlo(detectors: Mapping[str, Entrant], scenario: Scenario | None = ..., *,
                trials: int = ..., cell: Cells = ..., slots_per_cell: int = ..., seed: int = ...,
                threads: int = ..., precision: str = ...,
                packet_bytes: int | None = ...,
                bits_per_symbol: int | None = ..., decode: bool = ...) -> dict[str, Tally]: ...


@overload
def monte_carlo(detectors: Sequence[Entrant], scenario: Scenario | None = ..., *,
                trials: int = ..., cell: Cells = ..., slots_per_cell: int = ..., seed: int = ...,
                threads: int = ..., precision: str = ...,
                packet_bytes: int | None = ...,
                bits_per_symbol: int | None = ..., decode: bool = ...) -> list[Tally]: ...


def monte_carlo(detectors: Mapping[str, Entrant] | Sequence[Entrant],
                scenario: Scenario | None = None, *, trials: int = 1000, cell: Cells = None,
                slots_per_cell: int = 0, seed: int = 1, threads: int = 0,
                precision: str = "double", packet_bytes: int | None = None,
                bits_per_symbol: int | None = None,
                decode: bool = False) -> dict[str, Tally] | list[Tally]:
    """Runs detectors over the same random trials as grantfree-simulate. Ctrl-C stops it.

    Args:
        detectors: A list, or a dict by label; the tallies come back likewise. Each one is a name,
            a pair such as ("bayes", {"sweeps": 4}), or your own: a class or function that takes
            the Cell. What that returns has detect(received), or is such a function, and gives K
            scores or an object with `score` and `gamma`. It is made and used in several threads.
        scenario: Its power spread is also the default power_range_db.
        trials: Slots in all.
        cell: Your own cell, or a function from a seed to one, in place of the scenario's.
        slots_per_cell: Slots that share a drawn cell. 0 chooses up to 32.
        threads: 0 is one per core. The results do not depend on it.
        packet_bytes: Also send packets of this length, for Tally.packet_loss. The detectors must
            then be named ones; ("bayes", {"rounds": 1}) decodes in one pass, as ML does.
        bits_per_symbol: Of those packets: 1, 2 (the default), 4 or 6.
        decode: As packet_bytes, at the usual length: that of the MCS, or else 12.
    """
    if isinstance(detectors, str) or not isinstance(detectors, (Mapping, Sequence)):
        raise ValueError(f"detectors: expected a list or a dict, got {type(detectors).__name__}")
    given = detectors.values() if isinstance(detectors, Mapping) else detectors
    entrants = [_entrant(one) for one in given]
    results = _core.monte_carlo(entrants, _compiled_scenario(scenario), _cell_source(cell),
                                cell._cell if isinstance(cell, Cell) else None, trials,
                                slots_per_cell, seed, threads, word("precision", precision),
                                packet_bytes, bits_per_symbol, bool(decode))
    tallies = [Tally(tally, not isinstance(entrant, _OwnDetector) or entrant.has_gamma)
               for tally, entrant in zip(results, entrants)]
    return dict(zip(detectors, tallies)) if isinstance(detectors, Mapping) else tallies
