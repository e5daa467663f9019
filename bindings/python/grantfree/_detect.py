"""The detectors and the tracker."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Mapping, Union

from numpy.typing import ArrayLike

from . import _core
from ._cell import Array, Cell, compiled
from ._code import Code, compiled_code
from ._help import lists
from ._model import Model, state_of
from ._rates import Estimate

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
        delay: K estimates, in symbols; on a grid, in radians a subcarrier.
        signature: K indices into the cell's signatures.
        channel: K×M estimates for the active devices, and the known channel for the others.
            On a grid they are K×subbands×M.
        channel_variance: Their error per antenna, in the shape of the cell's uncertainty.
        activity: The mean prior activity, which learn_activity estimates. It comes with `channel`.
        evidence: ln p(Y) under a Bayesian detector's model. The better model has more.
        interferers: How many foreign transmitters were found.
        skipped: With skip_bad, if any slot was passed over: true for those.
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
    interferers: float | Array | None = None
    skipped: bool | Array | None = None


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
        name: One of the names below. The default is "ml", or with a model the learnt detector.
        precision: "double" or "float", for the arithmetic and the results.
        model: From grantfree.learn, on a cell with the same devices and antennas.
    """

    def __init__(self, cell: Cell, name: str = "", *, precision: str = "double",
                 model: Model | None = None, **options: Option) -> None:
        name = word("detector", name) or ("ml" if model is None else "auto")
        self.__setstate__((cell, name, precision, options, state_of(model)))

    def detect(self, received: ArrayLike, *, threshold: float | None = None,
               channel: bool = False, threads: int = 1, skip_bad: bool = False,
               check: bool = True, slot_number: ArrayLike | None = None) -> Detection:
        """Finds the active devices. Other threads run meanwhile, and Ctrl-C stops a batch.

        Args:
            received: One slot, T×M, or N×T×M. On a grid, L×F×M or N×L×F×M, or samples.
            threshold: Active from this score. None is the detector's own rule.
            channel: Also give a Bayesian detector's channel estimates. This uses one thread.
            threads: For a batch; 0 is one per core. The results do not depend on it.
            skip_bad: Pass over a slot with NaN or infinity, flag it and warn, rather than raise.
            check: Warn if a batch is detected badly, and say why. One slot is never checked.
            slot_number: For PUSCH: one value for all slots, or N.
        """
        return Detection(**_core.call(
            "detect", self._receiver, received=received, threshold=threshold, threads=threads,
            channel=bool(channel), skip_bad=bool(skip_bad), check=bool(check),
            slot_number=slot_number))

    @property
    def cell(self) -> Cell:
        """The cell that it was made for."""
        return self._cell

    @property
    def model(self) -> Model | None:
        """What was learnt, if anything."""
        return None if self._model is None else Model(self._model)

    def __getstate__(self) -> tuple[Any, ...]:
        return (self._cell, *self._recipe, self._model)

    def __setstate__(self, saved: tuple[Any, ...]) -> None:
        self._cell: Cell = saved[0]
        self._recipe = (saved[1], word("precision", saved[2]), saved[3])
        self._model = saved[4] if len(saved) > 4 else None
        self._receiver = _core.Receiver(compiled(self._cell), *self._recipe, self._model, False,
                                        None)

    def __repr__(self) -> str:
        name, precision, options = self._recipe
        given = "".join(f", {key}={value!r}" for key, value in options.items())
        return f"grantfree.Detector({self._cell!r}, {name!r}, precision={precision!r}{given})"


def learn(pilots: ArrayLike | Cell | None = None, known_channel: ArrayLike | None = None,
          received: ArrayLike | None = None, *, precision: str = "double", threads: int = 0,
          payload: ArrayLike | None = None, code: Code | None = None, **options: Any) -> Detector:
    """Learns the model from some slots, and gives the Bayesian detector for it.

    Call it as learn(pilots, known_channel, received) or learn(cell, received). It takes a few dozen
    slots from across `received`, N×T×M. print(detector.model) shows what it found.

    Args:
        threads: 0 is one per core. The result does not depend on it.
        payload: N×D×M. It then decodes some packets too, which show small frequency offsets, the
            payload's level, the noise, the transmitters' error and each device's gain.
            A grid holds its own, which also show how selective the channels are.
        code: That of the payloads; None is the built-in format.
        options: Those of Cell, which are where learning starts, and those of Detector.
            PUSCH needs slot_number, and no pilots: learn(**np.load(file)) takes a whole scene.
    """
    variables: dict[str, Any] = dict(pilots=pilots, known_channel=known_channel, received=received)
    if isinstance(pilots, Cell):
        if known_channel is not None and received is not None:
            raise ValueError("known_channel: expected none beside a cell, which has its own")
        variables = dict(pilots.arguments(),
                         received=known_channel if received is None else received)
    variables.update({name: options.pop(name) for name in options.keys() & _core.variables})
    cell, state = _core.learn(variables, options, threads, payload, compiled_code(code))
    return Detector(Cell._wrap(cell), precision=precision, model=Model(state), **options)


def _receiver_of(detector: Detector) -> _core.Receiver:
    if not isinstance(detector, Detector):
        raise ValueError(f"detector: expected a grantfree.Detector, got {type(detector).__name__}")
    return detector._receiver


def calibrate_threshold(detector: Detector, false_alarm: float, received: ArrayLike | None = None,
                        *, slots: int = 0, power_spread_db: float = 0, seed: int = 1,
                        threads: int = 0, slot_number: ArrayLike | None = None) -> float:
    """The threshold that gives this false-alarm rate.

    Args:
        received: Recorded slots, N×T×M, to measure it on. Without them, or with too few, slots are
            drawn from the detector's cell, and it holds only as far as that model does.
        slots: How many to draw. 0 chooses enough for 4000 false alarms.
        power_spread_db: Of the drawn devices. 0 follows the detector's power_range_db.
        threads: 0 is one per core. The result does not depend on it.
        slot_number: Of the recorded slots, as for Detector.detect.
    """
    return float(_core.call("calibrate", _receiver_of(detector), false_alarm=false_alarm,
                            received=received, slots=slots, power_spread_db=power_spread_db,
                            seed=seed, threads=threads, slot_number=slot_number))


def false_alarm_rate(detector: Detector, received: ArrayLike, threshold: float | None = None, *,
                     seed: int = 1, threads: int = 0,
                     slot_number: ArrayLike | None = None) -> Estimate:
    """The rate on recorded slots, N×T×M, at this threshold or at the detector's own decision."""
    return Estimate(*_core.call("false_alarm_rate", _receiver_of(detector), received=received,
                                threshold=threshold, seed=seed, threads=threads,
                                slot_number=slot_number).tolist())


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
        restarts: How often the antennas' phases have all changed, as when the radios restart.
        antenna_phase, antenna_delay: As in Model, with all restarts since.
    """

    correlation: float
    scatter: float
    doubt: float
    misfit: float
    is_losing_track: bool
    # Printed, these would bury the rest.
    frequency_offset: Array = field(repr=False)
    present: Array = field(repr=False)
    restarts: int = field(default=0, repr=False)
    antenna_phase: Array | None = field(default=None, repr=False)
    antenna_delay: Array | None = field(default=None, repr=False)


@lists("Options, beside those of Detector", "tracker")
class Tracker:
    """A receiver that detects slot after slot, and keeps its own CSI fresh.

    Threads may share it: their calls take turns.

    Args:
        cell: The CSI to start from, or the Detector that grantfree.learn gave for the first slots.
        name: "robust" or "bayes".
        precision: "double" or "float". None is that of the Detector, or else double.
        gain: The long-run gain β: one value, K values or K×points. None is the cell's own.
    """

    def __init__(self, cell: Cell | Detector, name: str = "robust", *,
                 precision: str | None = None, gain: ArrayLike | None = None,
                 **options: Option) -> None:
        model = None
        if isinstance(cell, Detector):
            name, options = cell._recipe[0], {**cell._recipe[2], **options}
            precision = cell._recipe[1] if precision is None else precision
            model, cell = cell._model, cell.cell
        precision = "double" if precision is None else precision
        self._recipe = (word("detector", name), word("precision", precision), options)
        self._receiver = _core.Receiver(compiled(cell), *self._recipe, model, True, gain)

    def detect(self, received: ArrayLike, *, threshold: float | None = None,
               channel: bool = False, skip_bad: bool = False, check: bool = True,
               slot_number: ArrayLike | None = None, threads: int = 1) -> Detection:
        """Detects the next slot, T×M, or the next N×T×M in order, and learns from them.

        A call that fails, or that Ctrl-C stops midway, changes nothing. A Ctrl-C in its last
        moments is raised only after the slots have been learnt. The arguments are those of
        Detector.detect, but it can use only as many threads as the option `together` says.
        """
        return Detection(**_core.call("detect", self._receiver, received=received,
                                      threshold=threshold, channel=bool(channel),
                                      skip_bad=bool(skip_bad), check=bool(check),
                                      slot_number=slot_number, threads=threads))

    @property
    def cell(self) -> Cell:
        """The CSI for the coming slot."""
        return Cell._wrap(_core.Cell(_core.call("cell", self._receiver), False))

    def status(self) -> TrackerStatus:
        """What it has learnt of the channels, and whether it is losing track."""
        return TrackerStatus(**_core.call("status", self._receiver))

    def age(self, slots: int = 1) -> None:
        """Ages the CSI over slots that were not detected."""
        _core.call("age", self._receiver, slots=slots)

    def add_estimate(self, device: int, estimate: ArrayLike, variance: ArrayLike) -> None:
        """Takes a channel estimate from elsewhere: M values, and their error per antenna.

        On a grid it is subbands×M, as a packet's channel is.
        """
        _core.call("add_estimate", self._receiver, device=device, estimate=estimate,
                   variance=variance)

    def join(self, pilot: ArrayLike, gain: ArrayLike, activity: float = 0.1, power: float = 1.0, *,
             frequency_centre: float | None = None, delay_centre: float | None = None) -> int:
        """Adds a device without CSI, and returns its index: the lowest vacant one, or a new one.

        Its offsets have the widest range of the others', by default about a centre amid theirs.
        """
        return int(_core.call("join", self._receiver, pilot=pilot, gain=gain, activity=activity,
                              power=power, frequency_centre=frequency_centre,
                              delay_centre=delay_centre))

    def leave(self, device: int) -> None:
        """Makes a device's index vacant. The others keep theirs."""
        _core.call("leave", self._receiver, device=device)

    def state(self) -> dict[str, Array]:
        """All that it has learnt, for numpy.savez(path, **state). Later versions read it."""
        return dict(_core.call("state", self._receiver))

    def restore(self, state: Mapping[str, ArrayLike]) -> None:
        """Goes on as the tracker that gave this state would, given the same pilots and options."""
        if not isinstance(state, Mapping):
            raise ValueError(f"state: expected what state() gave, got {type(state).__name__}")
        _core.call("restore", self._receiver, state=dict(state))

    def __getstate__(self) -> tuple[Any, ...]:
        return self.cell, self._recipe, self.state()

    def __setstate__(self, saved: tuple[Any, ...]) -> None:
        cell, (name, precision, options), state = saved
        self._recipe = ("robust" if name == "auto" else name, precision, options)
        self._receiver = _core.Receiver(compiled(cell), *self._recipe, None, True, None)
        self.restore(state)
