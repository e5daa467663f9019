"""The short examples do what they say."""

import re
import subprocess

from support import PROGRAMS, ROOT, succeed
from tutorial_output import check_tutorial


def test_the_readme_shows_code_that_compiles():
    (code,) = re.findall(r"```cpp\n(.*?)```", (ROOT / "README.md").read_text(), re.S)
    assert code == (ROOT / "examples/quick_start.cpp").read_text()


def test_the_readmes_capture_is_decoded(tmp_path):
    (tmp_path / "build/release").mkdir(parents=True)
    (tmp_path / "build/release/examples").symlink_to(PROGRAMS)
    commands = re.findall(r"```sh\n(.*?)```", (ROOT / "README.md").read_text(), re.S)[-1]
    done = subprocess.run(["bash", "-ec", commands], cwd=tmp_path, check=True, capture_output=True,
                          text=True)
    assert re.search(r"Lost packets: +0 of \d\d", done.stdout) and not done.stderr


def test_the_manual_has_the_version_and_needs_nothing_that_users_lack():
    version = succeed("grantfree-detect", "--version").strip()
    assert f"grantfree {version}." in (ROOT / "docs/compatibility.md").read_text()
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("examples/paper/*")]:
        if page.name != "architecture.md":
            assert not re.search(r"reference\s(folder|scene)|/shared|GRANTFREE_REFERENCE",
                                 page.read_text()), page


def test_the_manuals_links_lead_somewhere():
    def anchors(page):
        titles = re.findall(r"^#+ (.*)", page.read_text(), re.M)
        return [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]

    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for path, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), page
            assert not anchor or anchor in anchors(target), page


def test_the_tutorial():
    check_tutorial(succeed("tutorial"))


def test_a_buffer_of_integers_becomes_bytes():
    assert succeed("from_samples") == "device 0: hello, world!\ndevice 2: meter 42 okay\n"


def test_the_demo_fits_one_screen(tmp_path):
    printed = subprocess.run([ROOT / "examples/demo.sh", PROGRAMS, "."], cwd=tmp_path, check=True,
                             capture_output=True, text=True).stdout
    assert len(printed.splitlines()) <= 30 and max(map(len, printed.splitlines())) <= 100
    paper, ml, learnt = map(int, re.findall(r"Missed: +(\d+)", printed))
    assert paper < 10 and learnt < 10 and ml > 50 and "Learnt from" in printed
    assert len(re.findall(r"sent 0x[0-9a-f]{24}\n", printed)) == 3 and "Wrong packets: 0" in printed
    assert re.search(r"5G NR .*\nLost packets: +0 of 600 .*\nWrong packets: 0\n$", printed)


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
