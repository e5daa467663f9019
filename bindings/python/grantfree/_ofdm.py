"""From slots on a grid to a radio's samples, and back."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from . import _core
from ._cell import Array


def nr_ofdm(blocks: int, spacing_khz: float, carrier_frequency: float, *,
            fft_size: int | None = None) -> dict[str, Any]:
    """The format of 5G NR, as arguments for modulate, demodulate, Cell and learn.

    Args:
        blocks: Resource blocks about the carrier. For others, add to the result's subcarriers.
        spacing_khz: 15 or 30.
        carrier_frequency: In Hz. 0 leaves out the phase of each symbol.
        fft_size: A multiple of 128; by default the least power of two that has room.
    """
    return dict(_core.call("nr_ofdm", None, blocks=blocks, spacing_khz=spacing_khz,
                           carrier_frequency=carrier_frequency, fft_size=fft_size))


def modulate(grid: ArrayLike, *, fft_size: int, cyclic_prefix: ArrayLike,
             subcarriers: ArrayLike | None = None, sample_rate: float | None = None,
             carrier_frequency: float | None = None, first_sample: int | None = None,
             slot_period: int | None = None) -> Array:
    """The samples, time×M, of slots that are L×F, L×F×M or N×L×F×M. It keeps the energy.

    Args:
        cyclic_prefix: In samples: one value or L.
        subcarriers: Their F places from the carrier, rising; by default about it.
        sample_rate, carrier_frequency: In Hz. Together they turn on NR's phase for each symbol.
        first_sample, slot_period: Where the slots start; by default at 0 and back to back.
    """
    samples: Array = _core.call(
        "modulate", None, grid=grid, fft_size=fft_size, cyclic_prefix=cyclic_prefix,
        subcarriers=subcarriers, sample_rate=sample_rate, carrier_frequency=carrier_frequency,
        first_sample=first_sample, slot_period=slot_period)
    return samples


def demodulate(samples: ArrayLike, *, fft_size: int, cyclic_prefix: ArrayLike,
               subcarriers: ArrayLike, sample_rate: float | None = None,
               carrier_frequency: float | None = None, first_sample: int | None = None,
               slot_period: int | None = None) -> Array:
    """The slots, N×L×F×M, in samples that are time×M. A cell with a format needs no such call.

    It removes a DC offset and mends a start that is off, and warns of that, of clipping and of a
    format that does not fit. The arguments are those of modulate, with all L prefixes.
    """
    grid: Array = _core.call(
        "demodulate", None, samples=samples, fft_size=fft_size, cyclic_prefix=cyclic_prefix,
        subcarriers=subcarriers, sample_rate=sample_rate, carrier_frequency=carrier_frequency,
        first_sample=first_sample, slot_period=slot_period)
    return grid
