"""Receives packets in a code of your own: 4 bytes and their CRC-32, sent three times."""

import zlib

import numpy as np
from numpy.typing import NDArray

import grantfree

MESSAGE_BITS, COPIES, SYMBOLS = 32, 3, 96
Bits = NDArray[np.uint8]
Llrs = NDArray[np.float32]


def with_crc(device: int, bits: Bits) -> Bits:
    """The CRC starts from the device's index, so that a word passes only under its sender."""
    crc = zlib.crc32(np.packbits(bits).tobytes(), device + 1)
    return np.append(bits, np.unpackbits(np.frombuffer(crc.to_bytes(4, "big"), np.uint8)))


def order(device: int) -> NDArray[np.int64]:
    """Each device shuffles its bits, or the others' interference would repeat along with them."""
    return np.random.default_rng(device).permutation(2 * SYMBOLS)


def decode(devices: NDArray[np.int64], llrs: Llrs) -> tuple[Llrs, Bits, list[bool]]:
    orders = np.array([order(device) for device in devices])
    copies = np.take_along_axis(llrs, np.argsort(orders), axis=1)
    sums = copies.reshape(len(devices), COPIES, -1).sum(axis=1)
    words = (sums < 0).astype(np.uint8)
    passed = [np.array_equal(with_crc(int(device), word[:MESSAGE_BITS]), word)
              for device, word in zip(devices, words)]
    posterior = np.take_along_axis(np.tile(sums, COPIES), orders, axis=1)
    return posterior, words[:, :MESSAGE_BITS], passed


# 80 devices send to 64 antennas.
random = np.random.default_rng(1)
scenario = grantfree.Scenario(activity=0.16, active_devices=80, snr_db=10)
cell = grantfree.draw_cell(scenario, seed=1)
slot = grantfree.draw_slots(cell, scenario=scenario, seed=1, keep_channel=True)
assert slot.true_channel is not None
senders = np.flatnonzero(slot.true_active)
messages = random.integers(2, size=(len(senders), MESSAGE_BITS), dtype=np.uint8)
levels = 1 - 2.0 * np.array([np.tile(with_crc(int(k), bits), COPIES)[order(k)]
                             for k, bits in zip(senders, messages)])
symbols = (levels[:, 0::2] + 1j * levels[:, 1::2]).T / np.sqrt(2)
noise = random.normal(size=(SYMBOLS, 64, 2)) @ [1, 1j] * np.sqrt(cell.noise_variance / 2)
payload = (symbols * slot.true_gamma[senders]) @ slot.true_channel[senders] + noise

code = grantfree.Code(SYMBOLS, MESSAGE_BITS, decode)
for rounds in [1, 30]:
    receiver = grantfree.PacketReceiver(grantfree.Detector(cell, "bayes"), code, rounds=rounds)
    packets = receiver.receive(slot.received, payload)
    sent = np.packbits(messages, axis=1)[np.searchsorted(senders, packets.device)]
    right = np.all(packets.bytes == sent, axis=1).sum()
    print(f"{right} of {len(senders)} packets after round {packets.rounds}")
