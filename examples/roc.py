"""Draws a scene, compares two detectors, and plots their ROC curves to roc.png."""

import matplotlib.pyplot as plt
import numpy as np

import grantfree

cell = grantfree.draw_cell(grantfree.Scenario(uncertainty=0.7), seed=1)
slots = grantfree.draw_slots(cell, 200, seed=1)
false_alarms = np.logspace(-3, -1, 9)

for name in ["ml", "bayes"]:
    result = grantfree.Detector(cell, name).detect(slots.received)
    missed = grantfree.miss_rate_at(result.score, slots.true_active, false_alarms)
    print(f"{name} misses {missed[0]:.3f} at 0.1% false alarms")
    plt.loglog(false_alarms, missed, "o-", label=name)

plt.xlabel("False-alarm rate")
plt.ylabel("Miss rate")
plt.legend()
plt.grid()
plt.savefig("roc.png")
