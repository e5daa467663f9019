"""The code of docs/tutorial.md. It writes its plots and a capture to the working folder."""

import json
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

import grantfree

Array = NDArray[np.complex128]
K, M, T = 200, 64, 12  # devices, antennas, pilot symbols
RAYS = 3
NOISE = 10.0  # per antenna and symbol, so the SNR is −10 dB
random = np.random.default_rng(1)


def normal(*shape: int) -> Array:
    values: Array = random.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)
    return values


# Each device reaches an 8×8 array at half a wavelength along three rays.
azimuth = random.uniform(-1, 1, (K, RAYS, 1))
elevation = random.uniform(-0.3, 0, (K, RAYS, 1))
row, column = np.divmod(np.arange(M), 8)
steering = np.exp(1j * np.pi * (column * np.sin(azimuth) * np.cos(elevation)
                                + row * np.sin(elevation)))
ray_gain = normal(K, RAYS, 1)
ray_gain /= np.linalg.norm(ray_gain, axis=1, keepdims=True)  # power control
channel = (ray_gain * steering).sum(axis=1)  # K×M

pilots = np.exp(2j * np.pi * random.random((T, K)))  # T×K
ERROR = 0.2  # the share of a channel's power that an LMMSE estimate at 6 dB leaves unknown
known_channel = (1 - ERROR) * (channel + 0.5 * normal(K, M))


def draw_gamma(*slots: int) -> Array:
    """A tenth of the devices send, each at a phase of its own."""
    phase: Array = np.exp(2j * np.pi * random.random((*slots, K)))
    return phase * (random.random((*slots, K)) < 0.1)


def hear(symbols: Array, gamma: Array, channel: Array) -> Array:
    """Y = S diag(γ) H + W"""
    samples: Array = (symbols * gamma[..., None, :]) @ channel
    samples += np.sqrt(NOISE) * normal(*samples.shape)
    return samples


gamma = draw_gamma(300)
received = hear(pilots, gamma, channel)  # 300×T×M
sent = gamma != 0

cell = grantfree.Cell(pilots, known_channel, uncertainty=np.sqrt(ERROR), noise_variance=NOISE)
ml = grantfree.Detector(cell, "ml").detect(received)
errors = grantfree.error_rates(ml.active, sent)
print(f"ML: {errors.misses} of {errors.active} missed, {errors.false_alarms} false alarms")

detector = grantfree.learn(pilots, known_channel, received)
print(detector.model)
learnt = detector.detect(received)
errors = grantfree.error_rates(learnt.active, sent)
print(f"Learnt: {errors.misses} of {errors.active} missed, {errors.false_alarms} false alarms")

rates = np.logspace(-3.5, -1, 11)
plt.figure(figsize=(6, 3.5), layout="constrained")
for label, result in [("ML", ml), ("learnt", learnt)]:
    plt.semilogx(rates, grantfree.miss_rate_at(result.score, sent, rates), "o-", label=label)
plt.gca().set(xlabel="False-alarm rate", ylabel="Miss rate")
plt.legend()
plt.savefig("tutorial_roc.svg")

threshold = grantfree.calibrate_threshold(detector, 0.001, received)
gamma = draw_gamma(300)
result = detector.detect(hear(pilots, gamma, channel), threshold=threshold)
errors = grantfree.error_rates(result.active, gamma != 0)
print(f"From log-odds {threshold:.1f}: a false-alarm rate of {errors.false_alarm_rate:.4f}")

gamma = draw_gamma()
senders = np.flatnonzero(gamma)
symbols = np.stack([grantfree.encode(k, f"meter {k:03d} ok".encode()) for k in range(K)], axis=1)
packets = grantfree.PacketReceiver(detector).receive(hear(pilots, gamma, channel),
                                                     hear(symbols, gamma, channel))
print(f"{len(packets)} packets from {len(senders)} senders")
for device, message in zip(packets.device[:3], packets.bytes):
    print(f"  device {device}: {message.tobytes().decode()}")

tracker = grantfree.Tracker(detector)
wrong = np.zeros((2, 300))
for slot in range(300):
    ray_gain = ray_gain * np.exp(0.05j * random.normal(size=ray_gain.shape))
    gamma = draw_gamma()
    samples = hear(pilots, gamma, (ray_gain * steering).sum(axis=1))
    wrong[0, slot] = np.sum(detector.detect(samples).active != (gamma != 0))
    wrong[1, slot] = np.sum(tracker.detect(samples).active != (gamma != 0))
fixed, tracked = wrong.reshape(2, -1, 30).mean(axis=2)
print(f"Wrong decisions a slot in the end: {fixed[-1]:.1f} with the old CSI, "
      f"{tracked[-1]:.1f} when tracking")

plt.figure(figsize=(6, 3.5), layout="constrained")
plt.plot(np.arange(15, 300, 30), np.transpose([fixed, tracked]), "o-")
plt.gca().set(xlabel="Slot", ylabel="Wrong decisions a slot")
plt.legend(["old CSI", "tracking"])
plt.savefig("tutorial_tracking.svg")

ofdm = grantfree.nr_ofdm(blocks=2, spacing_khz=15, carrier_frequency=3.5e9)
devices = np.arange(40)
pusch: dict[str, Any] = dict(mcs=2, blocks=2, data_scrambling_id=1, rnti=devices + 1,
                             port=devices % 4, dmrs_scrambling_id=devices)
texts = np.array([list(f"meter {k:03d} ok!".encode()) for k in devices])
gamma = draw_gamma(20)[:, devices]
grids = [np.einsum("klf,k,km->lfm", grantfree.pusch_transmit(texts, n % 10, **pusch), gamma[n],
                   channel[devices]) for n in range(20)]
air = np.pad(grantfree.modulate(grids, **ofdm), ((500, 0), (0, 0)))  # time×M, after a pause
air = (air + normal(*air.shape)) * np.exp(2j * np.pi * random.random(M))  # restarted radios

np.round(1000 * np.stack([air.real, air.imag], axis=-1)).astype("<i2").tofile("air.sigmf-data")
header = {"core:datatype": "ci16_le", "core:version": "1.2.0", "core:num_channels": M}
Path("air.sigmf-meta").write_text(json.dumps({"global": header, "captures": [], "annotations": []}))
scene: dict[str, Any] = dict(pusch, **ofdm, known_channel=known_channel[devices],
                             slot_number=np.arange(10))
np.savez("cell.npz", **scene)

samples = np.fromfile("air.sigmf-data", "<i2").reshape(-1, M, 2) @ [1, 1j]
receiver = grantfree.PacketReceiver(grantfree.learn(samples=samples, **scene))
packets = receiver.receive(samples, slot_number=scene["slot_number"])
print(f"The capture has {len(packets)} packets of {np.count_nonzero(gamma)}, "
      f"and the first says: {packets.bytes[0].tobytes().decode()}")
