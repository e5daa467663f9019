"""What the base station knows before a slot arrives."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core

Array = NDArray[Any]


class Cell:
    """K devices with pilots of T symbols, heard on M antennas.

    Device k's channel is known_channel[k] + uncertainty[k] · CN(0, I). Any consistent units work.
    A cell copies its arguments and never changes. It takes a scene file's variables by any of their
    names, as in Cell(**np.load(file)). grantfree.learn needs no uncertainty or noise_variance.

    Args:
        pilots: S, T×K.
        known_channel: G, K×M. A zero row is a device without CSI, and None a cell without any.
        uncertainty: λ: one value, K values, or K×points. 0 is full CSI.
        noise_variance: σ² per antenna and symbol: one value, or one per point.
        activity: The probability that a device sends: one value or K.
        power: The nominal transmit power: one value or K.
        antennas_per_point: For a cell-free network, each access point's number of antennas.
        max_frequency_offset: Radians a symbol either side of frequency_centre: one value or K.
        max_delay: Symbols either side of delay_centre: one value or K.
        signatures: J×T×K: each pilot arrives as its column of one of these matrices.
        pilot_mask: L×F, for OFDM: where the rows of `pilots` lie, symbol by symbol. known_channel
            is then K×F×M, K×blocks×M or K×M.
        data_mask: L×F; by default all the rest.
        subcarriers: Their F places from the carrier, in spacings; by default side by side.
        max_timing_error: On a grid, radians a subcarrier either side: one value or K.
        selectivity: The power of a channel's slope across a subband, over that of its level.
        packet_length: Bytes in the built-in format: one value or K. By default as many as fit.
        bits_per_symbol: 1, 2 (the default), 4 or 6.
        mcs, data_scrambling_id, additional_position, first_block, blocks: For 5G NR's PUSCH, in
            place of the pilots, the masks and the format. See pusch_transmit.
        rnti, port, dmrs_scrambling_id: Likewise: one value or K.
        fft_size, cyclic_prefix, sample_rate, carrier_frequency, first_sample, slot_period: As for
            modulate. With them, samples that are time×M may stand for the slots in every call.
        dc_offset: M values to take out of those samples. learn keeps here the one that it finds.
    """

    def __init__(self, pilots: ArrayLike | None = None, known_channel: ArrayLike | None = None,
                 uncertainty: ArrayLike | None = None, noise_variance: ArrayLike | None = None,
                 activity: ArrayLike = 0.1, power: ArrayLike = 1.0,
                 **others: ArrayLike | None) -> None:
        for name in others.keys() - _core.variables:
            raise TypeError(f"Cell() got an unexpected keyword argument {name!r}")
        self._cell = _core.Cell(dict(
            pilots=pilots, known_channel=known_channel, uncertainty=uncertainty,
            noise_variance=noise_variance, activity=activity, power=power, **others), True)

    @classmethod
    def _wrap(cls, compiled: _core.Cell) -> Cell:
        cell = cls.__new__(cls)
        cell._cell = compiled
        return cell

    @cached_property
    def _arguments(self) -> dict[str, Array]:
        arguments = self._cell.describe()
        for value in arguments.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False  # a change would not reach the detectors
        return arguments

    def _given(self, name: str) -> Array:
        if name not in self._arguments:
            raise AttributeError(f"this cell was made without {name}")
        return self._arguments[name]

    @cached_property
    def _pilots(self) -> Array:
        pilots = self._cell.pilots()
        pilots.flags.writeable = False
        return pilots

    @property
    def pilots(self) -> Array:
        """S, T×K. For PUSCH they are those of slot 0."""
        return self._pilots

    @property
    def known_channel(self) -> Array:
        """G, K×M. On a grid it has a middle axis for the subcarriers or the subbands."""
        return self._given("known_channel")

    @property
    def uncertainty(self) -> Array:
        """λ: K values, or K×points in a cell-free network."""
        return self._given("uncertainty")

    @property
    def noise_variance(self) -> float | Array:
        """σ², or one for each point in a cell-free network."""
        return self._given("noise_variance")

    @property
    def activity(self) -> Array:
        """Each device's probability of sending."""
        return self._arguments["activity"]

    @property
    def power(self) -> Array:
        """Each device's nominal power."""
        return self._arguments["power"]

    @property
    def antennas_per_point(self) -> Array:
        """One count for each access point."""
        return self._given("antennas_per_point")

    @property
    def devices(self) -> int:
        """K."""
        return self.pilots.shape[1]

    @property
    def antennas(self) -> int:
        """M, over all access points."""
        return self.known_channel.shape[-1]

    @property
    def pilot_length(self) -> int:
        """T."""
        return self.pilots.shape[0]

    def snr(self) -> Array:
        """(‖g‖² + M λ²) / σ² for each device."""
        return self._cell.snr()

    def large_scale_gain(self) -> Array:
        """β = ‖g‖²/M + λ², in the shape of `uncertainty`."""
        return self._cell.large_scale_gain()

    def arguments(self) -> dict[str, Array]:
        """The arguments that build this cell again, by name."""
        return dict(self._arguments)

    def replace(self, **changes: ArrayLike) -> Cell:
        """The same cell with some arguments changed, as in replace(known_channel=newer)."""
        arguments: dict[str, Any] = {**self._arguments, **changes}
        return Cell(**arguments)

    def without_csi(self) -> Cell:
        """The same cell with the known channel dropped and the gains kept."""
        return Cell._wrap(self._cell.without_csi())

    def __getstate__(self) -> dict[str, Array]:
        return self.arguments()

    def __setstate__(self, arguments: dict[str, Array]) -> None:
        self._cell = _core.Cell(arguments, False)

    def __repr__(self) -> str:
        antennas = getattr(self, "antennas", "any")
        return (f"<grantfree.Cell: {self.devices} devices, {antennas} antennas, "
                f"{self.pilot_length} pilot symbols>")


def compiled(cell: Cell) -> _core.Cell:
    """What stands behind an argument that must be a Cell."""
    if not isinstance(cell, Cell):
        raise ValueError(f"cell: expected a grantfree.Cell, got {type(cell).__name__}")
    return cell._cell
