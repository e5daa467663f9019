"""Prints the mean seconds of a call on one default slot: call.py DETECTOR PRECISION."""

import sys
import time

import numpy as np

import grantfree

name, precision = sys.argv[1:]
cell = grantfree.draw_cell(seed=1)
detector = grantfree.Detector(cell, name, precision=precision)
# By rows, as NumPy makes them, and so with the copy that this takes.
slots = list(np.ascontiguousarray(grantfree.draw_slots(cell, 16, seed=1).received))
detector.detect(slots[0])

calls = 0
start = time.perf_counter()
while time.perf_counter() - start < 0.5:
    for received in slots:
        result = detector.detect(received)
    calls += len(slots)
print((time.perf_counter() - start) / calls)
