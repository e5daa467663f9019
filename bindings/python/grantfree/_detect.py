"""The detectors and the tracker."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Mapping, Union

from numpy.typing import ArrayLike

from . import _core
from ._cell import Array, Cell, compiled
from ._help import lists

Option = Union[float, str, bool, None]


@dataclass(eq=False)
class Detection:
    """The result of one slot. For N slots every field has a first axis of N.

    A field that the detector was not asked for, or cannot give, is None.

    Attributes:
        gamma: K amplitudes and phases.
        score: K values to rank the devices by: |γ| √SNR, or the Bayesian log-odds.
        active: K decisions.
        sweeps: Passes over the devices, or the number that a greedy detector chose.
        converged: The tolerance was met. False when all allowed sweeps ran.
        misfit: Near 1 when the model holds; 0 from a detector that has no such model.
        diverged: From "amp": the result is not to be trusted.
        probability: K probabilities of activity, from the Bayesian detectors.
        moved: K probabilities that the device is active and its known channel no longer holds.
        interferer_power: T values: the foreign transmitters' powers, strongest first, then zeros.
        receiver_phase: M angles by which the receiver turned its antennas.
        frequency_offset: K estimates, in radians a symbol.
        delay: K estimates, in symbols.
        signature: K indices into the cell's signatures.
        channel: K×M estimates for the active devices, and the known channel for the others.
        channel_variance: Their error per antenna, in the shape of the cell's uncertainty.
        activity: The mean prior activity, which learn_activity estimates. It comes with `channel`.
        evidence: ln p(Y) under a Bayesian detector's model. The better model has more.
    """

    gamma: Array
    score: Array
    active: Array
    sweeps: int | Array
    converged: bool | Array
    misfit: float | Array
    diverged: bool | Array | None = None
    probability: Array | None = None
    moved: Array | None = None
    interferer_power: Array | None = None
    receiver_phase: Array | None = None
    frequency_offset: Array | None = None
    delay: Array | None = None
    signature: Array | None = None
    channel: Array | None = None
    channel_variance: Array | None = None
    activity: float | Array | None = None
    evidence: float | Array | None = None


def detectors() -> dict[str, str]:
    """The detectors' names, each with a line about it."""
    return _core.choices("detectors")


def word(name: str, value: object) -> str:
    """An argument that must be a string."""
    if not isinstance(value, str):
        raise ValueError(f"{name}: expected a name, got {type(value).__name__}")
    return value


@lists("Options, of which a detector ignores those it has no use for", "detector")
@lists("Names", "detectors")
class Detector:
    """A detector, prepared for one cell.

    Threads may share it: their single slots then take turns. For speed give each its own copy.

    Args:
        cell: What the base station knows.
        name: One of the names below.
        precision: "double" or "float", for the arithmetic and the results.
    """

    def __init__(self, cell: Cell, name: str = "ml", *, precision: str = "double",
                 **options: Option) -> None:
        self.__setstate__((cell, name, precision, options))

    def detect(self, received: ArrayLike, *, threshold: float | None = None,
               channel: bool = False, threads: int = 1) -> Detection:
        """Finds the active devices. Other threads run meanwhile, and Ctrl-C stops a batch.

        Args:
            received: One slot, T×M, or N×T×M.
            threshold: Active from this score. None is the detector's own rule.
            channel: Also give a Bayesian detector's channel estimates. This uses one thread.
            threads: For a batch; 0 is one per core. The results do not depend on it.
        """
        return Detection(**self._detector.detect(received, threshold, bool(channel), threads))

    @property
    def cell(self) -> Cell:
        """The cell that it was made for."""
        return self._recipe[0]

    def __getstate__(self) -> tuple[Cell, str, str, dict[str, Option]]:
        return self._recipe

    def __setstate__(self, recipe: tuple[Cell, str, str, dict[str, Option]]) -> None:
        cell, name, precision, options = self._recipe = recipe
        self._detector = _core.Detector(compiled(cell), word("detector", name),
                                        word("precision", precision), options)

    def __repr__(self) -> str:
        cell, name, precision, options = self._recipe
        given = "".join(f", {key}={value!r}" for key, value in options.items())
        return f"grantfree.Detector({cell!r}, {name!r}, precision={precision!r}{given})"


def calibrate_threshold(detector: Detector, false_alarm: float, *, slots: int = 0,
                        power_spread_db: float = 0, seed: int = 1, threads: int = 0) -> float:
    """The threshold that gives this false-alarm rate on slots drawn from the detector's cell.

    Args:
        slots: How many to draw. 0 chooses enough for 4000 false alarms.
        power_spread_db: Of the drawn devices. 0 follows the detector's power_range_db.
        threads: 0 is one per core. The result does not depend on it.
    """
    if not isinstance(detector, Detector):
        raise ValueError(f"detector: expected a grantfree.Detector, got {type(detector).__name__}")
    return detector._detector.calibrate(false_alarm, slots, power_spread_db, seed, threads)


@dataclass(eq=False)
class TrackerStatus:
    """What a tracker has learnt, and how well it is doing.

    Attributes:
        correlation: Of a channel between slots.
        scatter: The fresh scatter over the root of the gain.
        doubt: The wrong decisions that it expects of itself, over the active devices.
        misfit: Near 1 when the model holds.
        is_losing_track: Detection has become too poor to keep the CSI fresh.
        frequency_offset: Each device's, averaged over its recent slots.
        present: False for the devices that have left.
    """

    correlation: float
    scatter: float
    doubt: float
    misfit: float
    is_losing_track: bool
    frequency_offset: Array
    present: Array


@lists("Options, beside those of Detector", "tracker")
class Tracker:
    """A receiver that detects slot after slot, and keeps its own CSI fresh.

    Threads may share it: their calls take turns.

    Args:
        cell: The CSI to start from.
        name: "robust" or "bayes".
        precision: "double" or "float".
        gain: The long-run gain β: one value, K values or K×points. None is the cell's own.
    """

    def __init__(self, cell: Cell, name: str = "robust", *, precision: str = "double",
                 gain: ArrayLike | None = None, **options: Option) -> None:
        self._recipe = (word("detector", name), word("precision", precision), options)
        self._tracker = _core.Tracker(compiled(cell), *self._recipe, gain)

    def detect(self, received: ArrayLike, *, threshold: float | None = None,
               channel: bool = False) -> Detection:
        """Detects the next slot, T×M, or the next N×T×M in order, and learns from them.

        A call that fails, or that Ctrl-C stops midway, changes nothing. A Ctrl-C in its last
        moments is raised only after the slots have been learnt. The arguments are those of
        Detector.detect.
        """
        return Detection(**self._tracker.detect(received, threshold, bool(channel), 1))

    @property
    def cell(self) -> Cell:
        """The CSI for the coming slot."""
        return Cell._wrap(self._tracker.cell())

    def status(self) -> TrackerStatus:
        """What it has learnt of the channels, and whether it is losing track."""
        return TrackerStatus(**self._tracker.status())

    def age(self, slots: int = 1) -> None:
        """Ages the CSI over slots that were not detected."""
        self._tracker.age(slots)

    def add_estimate(self, device: int, estimate: ArrayLike, variance: ArrayLike) -> None:
        """Takes a channel estimate from elsewhere: M values, and their error per antenna."""
        self._tracker.add_estimate(device, estimate, variance)

    def join(self, pilot: ArrayLike, gain: ArrayLike, activity: float = 0.1,
             power: float = 1.0) -> int:
        """Adds a device without CSI, and returns its index: the lowest vacant one, or a new one."""
        return self._tracker.join(pilot, gain, activity, power)

    def leave(self, device: int) -> None:
        """Makes a device's index vacant. The others keep theirs."""
        self._tracker.leave(device)

    def state(self) -> dict[str, Array]:
        """All that it has learnt, for numpy.savez(path, **state). Later versions read it."""
        return self._tracker.state()

    def restore(self, state: Mapping[str, ArrayLike]) -> None:
        """Goes on as the tracker that gave this state would, given the same pilots and options."""
        if not isinstance(state, Mapping):
            raise ValueError(f"state: expected what state() gave, got {type(state).__name__}")
        self._tracker.restore(dict(state))

    def __getstate__(self) -> tuple[Any, ...]:
        return self.cell, self._recipe, self.state()

    def __setstate__(self, saved: tuple[Any, ...]) -> None:
        cell, self._recipe, state = saved
        self._tracker = _core.Tracker(compiled(cell), *self._recipe, None)
        self.restore(state)
