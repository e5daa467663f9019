"""Error rates: exact ones of results in memory, and those of a Monte Carlo run."""

from __future__ import annotations

from typing import NamedTuple, Sequence, overload

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._cell import Array


class ErrorRates(NamedTuple):
    """Counts over all devices and slots. A rate is 0 when there is no such device."""

    active: int
    silent: int
    misses: int
    false_alarms: int
    miss_rate: float
    false_alarm_rate: float


def error_rates(active: ArrayLike, truth: ArrayLike) -> ErrorRates:
    """Compares decisions, K or N×K, with the truth: a mask or the true γ, of the same shape."""
    return ErrorRates(**_core.call("error_rates", None, active=active, truth=truth))


@overload
def miss_rate_at(score: ArrayLike, truth: ArrayLike, false_alarm: float) -> float: ...


@overload
def miss_rate_at(score: ArrayLike, truth: ArrayLike,
                 false_alarm: Sequence[float] | Array) -> Array: ...


def miss_rate_at(score: ArrayLike, truth: ArrayLike, false_alarm: ArrayLike) -> float | Array:
    """The miss rate at the threshold that gives this false-alarm rate; several give a ROC curve."""
    rates: Array = _core.call("miss_rate_at", None, score=score, truth=truth,
                              false_alarm=false_alarm).reshape(np.shape(false_alarm))
    return rates if rates.ndim else float(rates)


def amplitude_mse(gamma: ArrayLike, true_gamma: ArrayLike) -> float:
    """The paper's MSE: the mean of (|gamma| − |true_gamma|)²."""
    return float(_core.call("amplitude_mse", None, gamma=gamma, truth=true_gamma))


class Estimate(NamedTuple):
    """A measured value with its 95% confidence interval."""

    value: float
    low: float
    high: float


class Roc(NamedTuple):
    """One entry for each false-alarm rate. Where no miss was seen, report `high`."""

    false_alarm: Array
    threshold: Array
    miss_rate: Array
    low: Array
    high: Array


class Tally:
    """One detector's results over a Monte Carlo run. monte_carlo() makes these."""

    def __init__(self, tally: _core.Tally, has_gamma: bool) -> None:
        self._tally = tally
        self._has_gamma = has_gamma

    @property
    def slots(self) -> int:
        """The number of trials."""
        return self._tally.slots()

    @property
    def active(self) -> int:
        """Active devices, summed over the slots."""
        return self._tally.active()

    @property
    def silent(self) -> int:
        """Silent devices, summed over the slots."""
        return self._tally.silent()

    @property
    def packets(self) -> int:
        """The packets that were sent; 0 unless the run had packet_bytes."""
        return self._tally.packets()

    @property
    def wrong_packets(self) -> int:
        """Those that passed the check, but that their device did not send."""
        return self._tally.wrong_packets()

    def packet_loss(self) -> Estimate:
        """The share of the packets that did not arrive as they were sent."""
        return Estimate(*self._tally.packet_loss())

    def roc(self, false_alarms: ArrayLike) -> Roc:
        """The ROC curve at these false-alarm rates."""
        rates = np.array(false_alarms, dtype=float).ravel()
        points = [(threshold, *miss) for threshold, miss in self._tally.roc(rates.tolist())]
        return Roc(rates, *np.reshape(points, (-1, 4)).T.copy())

    def miss_rate(self, false_alarm: float) -> Estimate:
        """The miss rate at this false-alarm rate."""
        return Estimate(*self._tally.roc([float(false_alarm)])[0][1])

    def threshold(self, false_alarm: float) -> float:
        """The score that this share of the silent devices reached."""
        return self._tally.threshold(float(false_alarm))

    def equal_error_rate(self) -> Estimate:
        """The rate at the threshold where misses and false alarms are equally likely."""
        return Estimate(*self._tally.equal_error_rate())

    def mse(self) -> Estimate:
        """The mean of amplitude_mse over the slots."""
        if not self._has_gamma:
            raise ValueError("mse: the detector returned scores only, and no gamma")
        return Estimate(*self._tally.mse())

    def __add__(self, other: Tally) -> Tally:
        """The tally of both runs, which should have had different seeds."""
        if not isinstance(other, Tally):
            return NotImplemented
        total = _core.Tally(self._tally.to_words())
        total.merge(other._tally)
        return Tally(total, self._has_gamma and other._has_gamma)

    def __getstate__(self) -> tuple[list[int], bool]:
        return self._tally.to_words(), self._has_gamma

    def __setstate__(self, saved: tuple[list[int], bool]) -> None:
        words, self._has_gamma = saved
        self._tally = _core.Tally(words)

    def __repr__(self) -> str:
        return f"<grantfree.Tally: {self.slots} slots>"
