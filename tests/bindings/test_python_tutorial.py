"""The tutorial runs, and its page shows the same code."""

import re
import subprocess
import sys

import pytest
from support import ROOT, succeed
from tutorial_output import check_tutorial

SCRIPT = ROOT / "examples/tutorial.py"


def test_the_page_shows_the_whole_script():
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.S)
    assert "\n".join(blocks) == SCRIPT.read_text().split("\n\n", 1)[1]


def test_it_runs_and_plots(tmp_path):
    pytest.importorskip("matplotlib")
    done = subprocess.run([sys.executable, SCRIPT], cwd=tmp_path, check=True, capture_output=True,
                          text=True)
    check_tutorial(done.stdout)
    said = re.findall("UserWarning: (.*)", done.stderr)
    assert "does not suit" in said[0] and len(said) > 1
    assert all("starts at about sample 500" in warning for warning in said[1:])
    (count,) = re.findall(r"has (\d+) packets of \1, and the first says: meter", done.stdout)
    assert f"Packets:   {count} of 13 bytes" in succeed(
        "grantfree-detect", "cell.npz", "--capture", "air.sigmf-meta", "--decode", cwd=tmp_path)
    for name in ["tutorial_roc.svg", "tutorial_tracking.svg"]:
        assert (tmp_path / name).stat().st_size > 1e4
