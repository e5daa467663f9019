"""The short examples do what they say."""

import re

from support import ROOT, succeed


def test_the_readme_shows_the_quick_start():
    assert (ROOT / "examples/quick_start.cpp").read_text() in (ROOT / "README.md").read_text()


def test_tracking_beats_ageing():
    last = succeed("drifting_channel").splitlines()[-1]
    slot, claimed, actual, tracked, untracked = map(float, last.split())
    assert slot == 500 and abs(claimed / actual - 1) < 0.1
    assert tracked < 0.001 and untracked > 0.2


def test_csi_helps_a_cell_free_network():
    baseline, ml, bayes = map(float, re.findall(r"0\.\d+", succeed("cell_free")))
    assert 0.1 < baseline < 0.5 and bayes < ml < baseline / 5


def test_every_start_climbs():
    traces = {}
    for line in succeed("paper_convergence", 1).splitlines()[1:]:
        start, _, likelihood, _ = line.split(",")
        traces.setdefault(start, []).append(float(likelihood))
    assert len(traces) == 5
    for trace in traces.values():
        assert len(trace) == 41 and trace == sorted(trace) and trace[-1] > trace[0]
