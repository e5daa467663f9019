"""Monte Carlo runs, and searches for the point at which a loss is met."""

from __future__ import annotations

import inspect
import os
from typing import Any, Callable, Mapping, Sequence, TypeVar, Union, overload

from numpy.typing import ArrayLike

from . import _core
from ._cell import Cell, compiled
from ._checkpoint import Checkpoint
from ._code import Code, compiled_code
from ._detect import Option, word
from ._own import OwnDetector, label_of
from ._rates import Estimate, Tally
from ._simulate import Scenario, compiled_scenario

Maker = Union[str, Callable[[Cell], Any]]
Entrant = Union[Maker, tuple[Maker, Mapping[str, Option]]]
Entrants = Union[Mapping[str, Entrant], Sequence[Entrant]]
Channels = Union[ArrayLike, Mapping[str, ArrayLike]]
Entry = tuple[str, Union[str, OwnDetector], dict[str, Option]]
Result = TypeVar("Result")


def _entry(label: str | None, given: Entrant, common: Mapping[str, Option]) -> Entry:
    is_pair = isinstance(given, tuple) and len(given) == 2 and isinstance(given[1], Mapping)
    detector, options = given if isinstance(given, tuple) and is_pair else (given, {})
    if isinstance(detector, str):
        return label or detector, detector, {**common, **options}
    if callable(detector):
        own = OwnDetector(detector, label or label_of(detector))
        return own.label, own, {**common, **options}
    raise ValueError("detectors: expected a name, a function of the cell, or a pair of either and "
                     f"its options, got {type(detector).__name__}")


def _entries(detectors: Entrants, common: Mapping[str, Option]) -> list[Entry]:
    if isinstance(detectors, Mapping):
        return [_entry(str(label), given, common) for label, given in detectors.items()]
    if isinstance(detectors, str) or not isinstance(detectors, Sequence):
        raise ValueError(f"detectors: expected a list or a dict, got {type(detectors).__name__}")
    return [_entry(None, given, common) for given in detectors]


def _like(detectors: Entrants, results: list[Result]) -> dict[str, Result] | list[Result]:
    return dict(zip(detectors, results)) if isinstance(detectors, Mapping) else results


def _channel_variables(channels: Channels) -> tuple[dict[str, Any], bool]:
    """Only a bare array is surely meant to lack the known channels."""
    if not isinstance(channels, Mapping):
        return {"true_channel": channels}, True
    wanted = {name.lower() for name in _core.channel_variables}
    return {name: channels[name] for name in channels if name.lower() in wanted}, False


def _sources(cell: Any, channels: Any, true_channel: Any) -> dict[str, Any]:
    """The user's cells and channels, as the compiled call takes them."""
    if cell is not None and channels is not None:
        raise ValueError("channels: expected none with a cell, which has its known channels; "
                         "true_channel gives its true ones")
    sources = dict.fromkeys(["cells", "channels", "true_channel"])
    if cell is not None:
        sources["cells"] = lambda seed: compiled(cell(seed) if callable(cell) else cell)
    if callable(channels):
        sources["channels"] = lambda seed: _channel_variables(channels(seed))
    elif channels is not None:
        sources["channels"] = _channel_variables(channels)
    if true_channel is not None:
        sources["true_channel"] = lambda drawn, seed: (
            true_channel(Cell._wrap(drawn), seed) if callable(true_channel) else true_channel)
    return {**sources, "fixed": cell._cell if isinstance(cell, Cell) else None}


def _run(detectors: Entrants, checkpoint: str | os.PathLike[str] | None,
         **given: Any) -> tuple[list[Entry], list[Any]]:
    common = {} if given["rounds"] is None else {"rounds": given["rounds"]}
    common.update({"loop": True} if given["loop"] else {})
    entries = _entries(detectors, common)
    arguments = {**given, **_sources(given["cell"], given["channels"], given["true_channel"]),
                 "detectors": entries, "scenario": compiled_scenario(given["scenario"]),
                 "precision": word("precision", given["precision"]),
                 "code": compiled_code(given["code"]), "decode": bool(given["decode"] or common)}
    saved = None
    if checkpoint is not None:
        settings = {"detectors": entries, **given}
        del settings["threads"]
        if isinstance(arguments["channels"], tuple):
            settings["channels"] = arguments["channels"][0]
        saved = Checkpoint(checkpoint, settings)
    results = _core.run_study(arguments, saved)
    # A checkpoint does not say whether a detector gives γ. One that was not needed again is asked.
    unheard = [entry for entry in entries
               if isinstance(entry[1], OwnDetector) and entry[1].has_gamma is None]
    if unheard and given["search"] is None:
        _core.run_study({**arguments, "detectors": unheard, "trials": 1}, None)
    return entries, results


@overload
def monte_carlo(detectors: Mapping[str, Entrant], scenario: Scenario | None = ...,
                **options: Any) -> dict[str, Tally]: ...


@overload
def monte_carlo(detectors: Sequence[Entrant], scenario: Scenario | None = ...,
                **options: Any) -> list[Tally]: ...


def monte_carlo(  # type: ignore[misc]  # the overloads leave the options open
        detectors: Entrants, scenario: Scenario | None = None, *, trials: int = 1000,
        cell: Cell | Callable[[int], Cell] | None = None, slots_per_cell: int = 0, seed: int = 1,
        threads: int = 0, precision: str = "double", packet_bytes: int | None = None,
        bits_per_symbol: int | None = None, decode: bool = False, code: Code | None = None,
        ebn0_db: float | None = None, rounds: int | None = None, loop: bool = False,
        errors: int = 0, false_alarm: float = 1e-3,
        channels: Channels | Callable[[int], Channels] | None = None,
        true_channel: ArrayLike | Callable[[Cell, int], ArrayLike] | None = None,
        checkpoint: str | os.PathLike[str] | None = None) -> dict[str, Tally] | list[Tally]:
    """Runs detectors over the same random trials as grantfree-simulate. Ctrl-C stops it.

    Your own detector is a class or function that takes the Cell. What that returns has
    detect(received), or is such a function, and gives K scores or an object with `score` and
    `gamma`. For packets it also needs a `threshold`, as its attribute or an option, or else
    `active` in its result. It is made and used in several threads, as are all your functions.

    Args:
        detectors: A list, or a dict by label; the tallies come back likewise. Each one is a name,
            your own, or a pair of either and its options, such as ("bayes", {"sweeps": 4}). With
            packets, "genie" is told the senders and "genie-full-csi" their channels too, and the
            options may have "threshold", "rounds" and "loop".
        scenario: Its power spread is also the default power_range_db.
        trials: Slots in all; with `errors`, the most.
        cell: Your own cell, or a function from a seed to one, in place of the scenario's.
        slots_per_cell: Slots that share a drawn cell. 0 chooses up to 32.
        threads: 0 is one per core. The results do not depend on it.
        packet_bytes: Also send packets of this length, for Tally.packet_loss.
        bits_per_symbol: Of those packets: 1, 2 (the default), 4 or 6.
        decode: As packet_bytes, at the usual length: that of the MCS, or else 12. The next four
            imply it.
        code: Your own, with its encode.
        ebn0_db: In place of the SNR or the cell's noise: Eb/N0 at one antenna, with the pilots'
            energy counted.
        rounds: The most rounds of the loop; 30 by default. 1 is the usual pass.
        loop: Detectors that are not Bayesian run the loop too, and not one pass.
        errors: Each detector stops once it has lost so many packets, or without packets has missed
            so many devices. Errors that come in bursts count as fewer.
        false_alarm: The rate at which those misses are counted.
        channels: Your own true channels, K×M or on a grid K×F×M, in place of the scenario's. They
            are known as well as its uncertainty or estimate_snr_db says. Or a mapping with
            known_channel, true_channel or both, or a function from a cell's seed to either.
        true_channel: The true channels of each slot, K×M or K×F×M, whatever the cell knows; or a
            function from the cell and a slot's seed to them.
        checkpoint: A file to save in, every 10 seconds and when the run stops or fails. The same
            call resumes from it. It cannot tell whether your functions have changed.
    """
    entries, results = _run(**locals(), search=None)
    return _like(detectors, [Tally(tally, isinstance(detector, str) or bool(detector.has_gamma))
                             for tally, (_, detector, _) in zip(results, entries)])


def _search(axis: str, target_loss: float, detectors: Entrants, scenario: Scenario | None,
            options: Mapping[str, Any]) -> dict[str, Estimate] | list[Estimate]:
    given = inspect.signature(monte_carlo).bind(detectors, scenario, **options)
    given.apply_defaults()
    if axis == "ebn0" and given.arguments["ebn0_db"] is not None:
        raise ValueError("ebn0_db: expected none, since that is what the search finds")
    if not detectors:
        raise ValueError("detectors: expected at least one")
    _, limits = _run(**given.arguments, search=axis, target_loss=target_loss)
    return _like(detectors, [Estimate(*limit) for limit in limits])


@overload
def least_ebn0(detectors: Mapping[str, Entrant], scenario: Scenario | None = ...,
               target_loss: float = ..., **options: Any) -> dict[str, Estimate]: ...


@overload
def least_ebn0(detectors: Sequence[Entrant], scenario: Scenario | None = ...,
               target_loss: float = ..., **options: Any) -> list[Estimate]: ...


def least_ebn0(detectors: Entrants, scenario: Scenario | None = None, target_loss: float = 0.05,
               **options: Any) -> dict[str, Estimate] | list[Estimate]:
    """The least Eb/N0, in dB, at which each detector loses at most this share of the packets.

    It is infinite if 80 dB are not enough. The arguments are those of monte_carlo, whose trials
    each of a dozen points or so runs. The activity follows active_devices unless it is given.
    """
    return _search("ebn0", target_loss, detectors, scenario, options)


@overload
def most_senders(detectors: Mapping[str, Entrant], scenario: Scenario | None = ...,
                 target_loss: float = ..., **options: Any) -> dict[str, Estimate]: ...


@overload
def most_senders(detectors: Sequence[Entrant], scenario: Scenario | None = ...,
                 target_loss: float = ..., **options: Any) -> list[Estimate]: ...


def most_senders(detectors: Entrants, scenario: Scenario | None = None, target_loss: float = 0.05,
                 **options: Any) -> dict[str, Estimate] | list[Estimate]:
    """The most senders in a slot with which each detector loses at most this share of the packets.

    The cell's activity follows them. The arguments are those of least_ebn0, and ebn0_db.
    """
    return _search("senders", target_loss, detectors, scenario, options)
