"""Eb/N0, the genies, stopping after enough errors, and searches, in grantfree-simulate."""

import signal

import numpy as np
import pytest
from support import interrupt, needs_mpi, read_csv, refusal, run, run_ranks, save_npz, succeed

CELL = ["--devices", 16, "--antennas", 4, "--pilot-length", 4, "--packet-bytes", 1]
STUDIES = {
    "errors": [*CELL, "--decode", "--detector", "mf,genie", "--loop", "--ebn0-db", "4,8",
               "--errors", 5, "--trials", 120, "--false-alarm", 0.1],
    "least": [*CELL, "--least-ebn0", 0.3, "--detector", "mf,genie", "--active-devices", 2,
              "--trials", 32],
    "most": [*CELL, "--most-senders", 0.3, "--detector", "ml", "--ebn0-db", "8,12", "--trials", 32],
}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("studies")
    for name, flags in STUDIES.items():
        succeed("grantfree-simulate", *flags, "--threads", 2, "--output", folder / f"{name}.csv")
    return {name: read_csv(folder / f"{name}.csv") for name in STUDIES}


def test_each_detector_stops_when_it_has_its_errors(written):
    rows = written["errors"]
    assert min(int(row["slots"]) for row in rows) < 120 == max(int(row["slots"]) for row in rows)
    for row in rows:
        assert row["slots"] == "120" or float(row["packet_loss"]) * int(row["packets"]) > 4.5
        snr = float(row["ebn0_db"]) - 10 * np.log10((4 + 38) / 8)
        assert float(row["snr_db"]) == pytest.approx(snr, abs=1e-4)


def test_a_search_writes_a_row_for_each_detector_and_setting(written):
    mf, genie = written["least"]
    least = float(genie["least_ebn0_db"])
    assert float(genie["least_ebn0_low"]) < least < float(mf["least_ebn0_db"])
    assert (genie["snr_db"], genie["activity"], genie["target_loss"]) == ("", "0.125", "0.3")
    weak, strong = (int(row["most_senders"]) for row in written["most"])
    assert 0 < weak <= strong < 16


@pytest.mark.parametrize("name, stop",
                         [("errors", "rows 2"), ("least", "rows 3"), ("most", "rows 2")])
def test_a_killed_study_resumes_to_the_same_result(written, tmp_path, name, stop):
    interrupt(tmp_path, signal.SIGKILL, stop, STUDIES[name])
    flags = [*STUDIES[name], "--output", tmp_path / "out.csv"]
    assert "other settings" in refusal("grantfree-simulate", *flags, "--lambda", 0.4)
    assert "Resuming" in run("grantfree-simulate", *flags).stderr
    assert read_csv(tmp_path / "out.csv") == written[name]


@needs_mpi
@pytest.mark.parametrize("name", STUDIES)
def test_ranks_give_the_same_result(written, tmp_path, name):
    run_ranks(3, *STUDIES[name], "--output", tmp_path / "a.csv")
    assert read_csv(tmp_path / "a.csv") == written[name]


def test_positions_come_from_a_file(tmp_path):
    line = np.outer(np.arange(6), [0, 0.5, 0])
    flags = ["--devices", 9, "--rays", 2, "--trials", 1, "--save-scene"]
    succeed("grantfree-simulate", *flags, tmp_path / "a.npz", "--antennas", 6)
    succeed("grantfree-simulate", *flags, tmp_path / "b.npz", "--antenna-positions",
            save_npz(tmp_path, {"antenna_positions": line}))
    np.testing.assert_allclose(*(np.load(tmp_path / f"{name}.npz")["received"] for name in "ab"))
    assert "antenna_positions" in refusal("grantfree-simulate", "--rays", 2, "--antenna-positions",
                                          save_npz(tmp_path, {"x": line}))


@pytest.mark.parametrize("flags, words", [
    ("--ebn0-db 0", "requires --decode"),
    ("--decode --ebn0-db 0 --snr-db 3", "excludes"),
    ("--least-ebn0 0.05 --most-senders 0.05", "excludes"),
    ("--least-ebn0 0.001", "trials: expected at least 2995"),
    ("--most-senders 1", "a rate above 0 and below 1"),
    ("--detector genie", "expected packets"),
])
def test_a_study_that_cannot_run_is_refused(flags, words):
    assert words in refusal("grantfree-simulate", *flags.split())
