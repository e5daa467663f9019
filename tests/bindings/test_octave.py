"""The MATLAB package, in Octave. The checks themselves are the scripts in octave/."""

import os
import re
import subprocess
from pathlib import Path

import pytest
from support import ROOT, succeed

SCRIPTS = Path(__file__).parent / "octave"


def octave(code, folder):
    return subprocess.run(
        ["octave-cli", "--norc", "--no-history", "--path", os.environ["GRANTFREE_MATLAB"], "--path",
         SCRIPTS, "--eval", code], cwd=folder, check=True, timeout=600, stdout=subprocess.PIPE,
        text=True).stdout


def test_every_detector_and_the_tracker_give_what_the_program_gives(scenes):
    def save(name, *flags):
        succeed("grantfree-detect", scenes / "scene.mat", *flags, "--output", scenes / name)

    names = octave("disp(strjoin(fieldnames(grantfree.options('detectors'))))", scenes).split()
    assert len(names) >= 8
    for name in names:
        for precision in ["double", "float"]:
            save(f"{name}_{precision}.mat", "--detector", name, "--precision", precision)
    save("options.mat", "--detector", "robust", "--power-range", 3, "--max-delay", 0.1,
         "--receiver-phase", "antenna", "--no-beams", "--threshold", 3)
    save("tracked.mat", "--track", "--correlation", 0.99)
    octave("check_detectors; check_tracker", scenes)


def test_learning_gives_what_the_program_gives(scenes):
    succeed("grantfree-detect", scenes / "scene.mat", "--detector", "auto", "--output",
            scenes / "auto.mat")
    octave("check_learn", scenes)


@pytest.mark.parametrize("script", ["arrays", "rates", "refusals", "handles", "memory", "help",
                                    "packets", "grids", "nr", "samples", "strings"])
def test_script(scenes, script):
    octave(f"check_{script}", scenes)


def test_the_example_plots_and_the_manual_runs(tmp_path):
    printed = octave(f"source('{ROOT}/examples/roc.m')", tmp_path)
    ml, bayes = map(float, re.findall(r"misses (\S+)", printed))
    assert 0.45 < ml < 0.6 and 0.05 < bayes < 0.11 and "bayes" in (tmp_path / "roc.svg").read_text()
    for page in ["README.md", "docs/matlab.md"]:
        code = re.findall(r"```matlab\n(.*?)```", (ROOT / page).read_text(), re.S)
        assert code
        octave("\n".join(code), tmp_path)
