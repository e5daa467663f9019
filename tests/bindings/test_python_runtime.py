"""Threads, Ctrl-C, exits, forks and memory in Python."""

import inspect
import pickle
import signal
import subprocess
import sys
import threading
import time
import typing
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import grantfree

START = """
import resource, numpy as np, grantfree
cell = grantfree.draw_cell(grantfree.Scenario(devices=20, antennas=8, pilot_length=6), seed=1)
slot = grantfree.draw_slots(cell, seed=1).received
def peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
"""


def printed_by(script):
    return subprocess.run([sys.executable, "-c", START + script], check=True, timeout=300,
                          stdout=subprocess.PIPE, text=True).stdout


def test_threads_may_share_a_detector_and_a_tracker():
    cell = grantfree.draw_cell(grantfree.Scenario(devices=100, antennas=32), seed=1)
    slots = grantfree.draw_slots(cell, 200, seed=1).received
    detector, tracker = grantfree.Detector(cell, "bayes"), grantfree.Tracker(cell)
    expected = detector.detect(slots).score

    def work(n):
        tracker.detect(slots[n])
        return detector.detect(slots[n:n + 1 + n % 3]).score[0]

    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(work, range(200))), expected)
    assert not tracker.status().is_losing_track


def test_other_threads_run_during_a_detection():
    cell = grantfree.draw_cell(seed=1)
    detector = grantfree.Detector(cell, sweeps=2000)
    slot = grantfree.draw_slots(cell, seed=1).received
    results = []
    worker = threading.Thread(target=lambda: results.append(detector.detect(slot)))
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1000)  # so that the worker keeps the GIL until it gives it up itself
    try:
        worker.start()
        was_running = not results
        worker.join()
    finally:
        sys.setswitchinterval(usual)
    assert was_running and results[0].sweeps == 2000


# Each would run for hours.
@pytest.mark.parametrize("call", [
    "slow.detect(slots, threads=2)",
    "grantfree.Tracker(cell, sweeps=10**4, tolerance=0).detect(slots)",
    "grantfree.calibrate_threshold(slow, 0.01, slots=10**9, threads=2)",
    "grantfree.monte_carlo(['ml'], trials=10**9, slots_per_cell=10**8, threads=2)",
    "grantfree.monte_carlo([grantfree.Detector], cell=cell, trials=10**10, threads=2)",
])
def test_ctrl_c_stops_a_long_run(call):
    script = START + f"""
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
slots = np.broadcast_to(slot, (10**6, 6, 8))
slow = grantfree.Detector(cell, sweeps=10**4)
try:
    print(flush=True)
    {call}
except KeyboardInterrupt:
    print("stopped", slow.detect(slot).sweeps)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True) as run:
        try:
            run.stdout.readline()
            time.sleep(1)
            run.send_signal(signal.SIGINT)
            assert run.communicate(timeout=120)[0] == "stopped 10000\n"
        finally:
            run.kill()


def test_100000_calls_do_not_grow_memory():
    growth = printed_by("""
detector, tracker = grantfree.Detector(cell, "robust"), grantfree.Tracker(cell)
def calls(count):
    for n in range(count):
        detector.detect(slot.copy(), channel=True)
        tracker.detect(slot)
        if n % 10 == 0:
            grantfree.Detector(cell.replace(power=2), "bayes").detect([slot, slot])
            try:
                detector.detect(slot.T)
            except ValueError:
                pass
calls(2000)
before = peak()
calls(100000)
print(peak() - before)
""")
    assert float(growth) < 1


@pytest.mark.parametrize("kind", ["c16", "c8", "i2"])
def test_a_batch_is_not_copied_whole(kind):
    growth = printed_by(f"""
detector = grantfree.Detector(grantfree.Cell(np.ones((10, 2)), np.ones((2, 640)), 0.1, 1), "mf")
slots = np.ones((3000, 10, 640), "{kind}")
before = peak()
detector.detect(slots)
print(peak() - before)
""")
    assert float(growth) < 60  # a copy would take 290 MB


@pytest.mark.parametrize("call", [
    "grantfree.Detector(cell).detect(slot)",
    "grantfree.Detector(cell).detect([slot] * 999, threads=2)",
    "grantfree.monte_carlo([lambda cell: lambda y: time.sleep(1e-4) or np.ones(20)], cell=cell)",
])
def test_python_exits_while_a_daemon_thread_works(call):
    # Python flushes its output as it exits, so a slow one lets the thread come back meanwhile.
    assert printed_by(f"""
import os, sys, threading, time
class SlowOutput:
    closed = False
    def flush(self):
        if sys.is_finalizing() and not self.closed:
            self.closed = True
            time.sleep(0.5)
            os.write(1, b"%d" % len(grantfree.Detector(cell).detect(slot).score))
def work():
    while True:
        {call}
threading.Thread(target=work, daemon=True).start()
time.sleep(0.2)
sys.stdout = SlowOutput()
""") == "20"


@pytest.mark.parametrize("kind", ["Detector", "Tracker"])
def test_a_pool_that_is_forked_while_a_thread_detects_answers(kind):
    assert printed_by(f"""
import multiprocessing, threading
shared = grantfree.{kind}(cell, "bayes", sweeps=300, tolerance=0)
def work():
    while not done.is_set():
        shared.detect(slot)
def answer():
    return len(shared.detect([slot, slot]).score)
done = threading.Event()
thread = threading.Thread(target=work)
thread.start()
try:
    for _ in range(5):
        with multiprocessing.get_context("fork").Pool(1) as pool:
            print(pool.apply_async(answer).get(60), end="")
finally:
    done.set()
""") == "22222"


def test_a_fork_goes_on_while_a_trackers_code_logs():
    assert printed_by("""
import faulthandler, logging, os, threading, time
faulthandler.dump_traceback_later(60, exit=True)
sent = grantfree.draw_slots(cell, 4, seed=1, packet_bytes=12)
has_begun = threading.Event()
def decode(devices, llrs):
    if not has_begun.is_set():
        has_begun.set()
        time.sleep(0.3)
    logging.getLogger("code").debug("decoding")
    return llrs, llrs[:, :8] < 0, devices < 0
receiver = grantfree.PacketReceiver(grantfree.Tracker(cell), grantfree.Code(126, 8, decode))
thread = threading.Thread(target=lambda: receiver.receive(sent.received, sent.payload, check=False))
thread.start()
has_begun.wait()
if os.fork() == 0:
    os._exit(0)
thread.join()
print(os.wait()[1])
""") == "0\n"


@pytest.mark.parametrize("name", grantfree.__all__)
def test_tools_find_the_source_and_the_types(name):
    member = getattr(grantfree, name)
    assert name in inspect.getsource(member)
    assert set(typing.get_type_hints(member)) >= set(vars(member).get("__annotations__", []))


def test_pickles_do_not_name_the_packages_files():
    cell = grantfree.draw_cell(grantfree.Scenario(devices=20, antennas=8, pilot_length=6), seed=1)
    slots = grantfree.draw_slots(cell, 4, seed=1)
    learnt = grantfree.learn(cell, slots.received)
    for value in [cell, slots, learnt, learnt.model, learnt.detect(slots.received[0]),
                  grantfree.Estimate(1, 0, 2), grantfree.PacketReceiver(learnt, grantfree.Code(9))]:
        stored = pickle.dumps(value)
        assert b"grantfree._" not in stored and type(pickle.loads(stored)) is type(value)
