"""--decode, in both programs."""

import re
import signal

import h5py
import numpy as np
import pytest
import scipy.io
from support import (detect, interrupt, needs_mpi, read_csv, refusal, run, run_ranks, save_npz,
                     succeed)

CELL = "--devices 60 --antennas 12 --pilot-length 6 --snr-db 10 --activity 0.2".split()
SCENE = [*CELL, "--active-devices", 12, "--estimate-snr-db", 6, "--trials", 40]
BAYES = ["--decode", "--detector", "bayes"]
NAMES = ["packet_slot", "packet_device", "packet_bytes"]
STUDY = [*CELL, "--decode", "--packet-bytes", 2, "--rounds", "1,30", "--trials", 96,
         "--false-alarm", 0.1]


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("packets") / "scene.npz"
    succeed("grantfree-simulate", *SCENE, "--decode", "--packet-bytes", 3, "--save-scene", path)
    return path


@pytest.fixture
def scene(file):
    return dict(np.load(file))


def rows(arrays, prefix=""):
    return {tuple(row) for row in np.column_stack([arrays[prefix + name] for name in NAMES])}


def lost(printed):
    assert "Wrong packets: 0" in printed
    return int(re.search(r"Lost packets: +(\d+)", printed)[1])


def test_the_model_is_learnt_and_the_packets_arrive(file, scene, tmp_path):
    done = run("grantfree-detect", file, "--decode", "--output", tmp_path / "a.npz")
    assert done.returncode == 0 and not done.stderr and "Detector:  auto" in done.stdout
    result = np.load(tmp_path / "a.npz")
    assert rows(result) <= rows(scene, "true_")
    assert 480 - len(rows(result)) == lost(done.stdout) <= 2
    assert result["packet_bytes"].dtype == np.uint8 and result["rounds"].shape == (40, 1)
    assert result["active"][result["packet_slot"], result["packet_device"]].all()


def test_threads_and_thresholds_change_no_packet(file, tmp_path):
    one = detect(file, tmp_path, *BAYES, "--threads", 1)
    three = detect(file, tmp_path, *BAYES, "--threads", 3, "--threshold", 1e30)
    assert all(np.array_equal(one[name], three[name]) for name in [*NAMES, "score", "rounds"])
    assert np.array_equal(np.argwhere(three["active"]).T, [one[name] for name in NAMES[:2]])


def test_any_detector_runs_the_loop_when_asked(file):
    once, looped = (run("grantfree-detect", file, "--decode", "--detector", "ml", *flags)
                    for flags in [["--rounds", "1"], ["--loop"]])
    assert lost(looped.stdout) < lost(once.stdout) / 4 and "one pass" not in looped.stderr


def test_one_pass_is_the_baseline(file):
    ml = run("grantfree-detect", file, "--decode", "--detector", "ml")
    assert "'ml' decodes in one pass" in ml.stderr and "gave no packet" in ml.stderr
    once = succeed("grantfree-detect", file, *BAYES, "--rounds", 1, "--precision", "float")
    assert lost(ml.stdout) > lost(once) > 10 + lost(succeed("grantfree-detect", file, *BAYES))


def test_every_format_holds_the_same_packets(file, scene, tmp_path):
    expected = rows(detect(file, tmp_path, *BAYES))
    turned = {**scene, "true_gamma": scene["true_gamma"].T,
              **{name: scene[name].transpose(1, 2, 0) for name in ["received", "payload"]}}
    for first in [0, 1]:  # as files count, and as MATLAB does
        scipy.io.savemat(tmp_path / "a.mat", {
            **turned, **{f"true_{name}": scene[f"true_{name}"] + first for name in NAMES[:2]}})
        printed = succeed("grantfree-detect", tmp_path / "a.mat", *BAYES, "--output",
                          tmp_path / "b.mat")
        assert lost(printed) == 480 - len(expected)
    assert rows(scipy.io.loadmat(tmp_path / "b.mat")) == expected
    with h5py.File(tmp_path / "julia.h5", "w") as julia:
        julia.update({name: values.T for name, values in turned.items()})
    assert rows(detect(tmp_path / "julia.h5", tmp_path, *BAYES)) == expected
    succeed("grantfree-detect", file, *BAYES, "--output", tmp_path / "a.csv")
    assert expected == {
        (int(row["slot"]), int(row["device"]), *bytes.fromhex(row["packet_bytes"][2:]))
        for row in read_csv(tmp_path / "a.csv") if row["decoded"] == "1"}


def test_a_folder_keeps_no_packets_of_an_earlier_run(file, tmp_path):
    succeed("grantfree-detect", file, *BAYES, "--output", tmp_path / "result")
    assert (tmp_path / "result/packet_bytes.npy").exists()
    succeed("grantfree-detect", file, "--output", tmp_path / "result")
    assert not list((tmp_path / "result").glob("packet*"))
    succeed("grantfree-simulate", *CELL, "--decode", "--trials", 2, "--save-scene", tmp_path / "a")
    assert "payload.npy" in refusal("grantfree-simulate", *CELL, "--save-scene", tmp_path / "a")


def test_a_long_recording_is_read_in_step(scene, tmp_path):
    quiet = {name: np.concatenate([np.zeros((1700, *scene[name].shape[1:])), scene[name]])
             for name in ["received", "payload"]}
    assert quiet["payload"].size > 2**20
    long = {**scene, **quiet, "true_gamma": None,
            "true_packet_slot": scene["true_packet_slot"] + 1700}
    assert lost(succeed("grantfree-detect", save_npz(tmp_path, long), *BAYES)) <= 2


def test_one_slot_and_no_packet_have_their_shapes(scene, tmp_path):
    cell = {name: values for name, values in scene.items() if not name.startswith("true")}
    noise = np.random.default_rng(1).normal(size=(54, 12, 2)) @ [0.2, 0.2j]
    for received, payload, count in [(scene["received"][0], scene["payload"][0], 12),
                                     (scene["received"][0], noise, 0), (noise[:6], noise, 0),
                                     (np.zeros((6, 12)), np.zeros((54, 12)), 0)]:
        path = save_npz(tmp_path, {**cell, "received": received, "payload": payload})
        result = detect(path, tmp_path, *BAYES)
        assert result["packet_slot"].shape == (count,)
        assert result["packet_bytes"].shape == (count, 3)
        succeed("grantfree-detect", path, *BAYES, "--output", tmp_path / "a.mat")
        assert len(scipy.io.loadmat(tmp_path / "a.mat")["packet_bytes"]) == count


@pytest.mark.parametrize("name, change, cause", [
    ("payload", lambda payload: None, "'payload' is missing"),
    ("payload", lambda payload: payload[:, 1:], "such as 46 or 54, without the pilot; got 53"),
    ("payload", lambda payload: payload[1:], "expected 40 slots of 12 antennas"),
    ("payload", lambda payload: payload[:, :, 1:], "got 40 x 54 x 11"),
    ("payload", lambda payload: payload.swapaxes(1, 2), "np.swapaxes(payload, 1, 2)"),
    ("payload", lambda payload: payload.real, "must be complex"),
    ("true_packet_bytes", lambda sent: sent[:, 1:], "true_packet_bytes: expected 480 x 3"),
    ("true_packet_device", lambda sent: sent + 60, "from 0 to 59"),
    ("true_packet_slot", lambda sent: None, "'true_packet_slot' is missing"),
])
def test_a_wrong_payload_is_refused_but_only_to_decode(scene, tmp_path, name, change, cause):
    path = save_npz(tmp_path, {**scene, name: change(scene[name])})
    assert cause in refusal("grantfree-detect", path, *BAYES)
    succeed("grantfree-detect", path)


def test_what_cannot_be_decoded_is_refused(file):
    assert "delays" in refusal("grantfree-detect", file, *BAYES, "--max-delay", 0.2)
    assert "--decode" in refusal("grantfree-detect", file, "--rounds", 2)
    assert "--decode" in refusal("grantfree-detect", file, "--decode", "--false-alarm", 0.1)
    for flags, cause in [(["--delay", "0,0.2"], "delay"), (["--packet-bytes", 256], "255")]:
        assert cause in refusal("grantfree-simulate", *CELL, "--decode", *flags)


def test_payloads_in_another_format_get_a_warning(scene, tmp_path):
    path = save_npz(tmp_path, {**scene, "payload": scene["payload"].conj()})
    done = run("grantfree-detect", path, *BAYES, "--rounds", 2)
    assert done.returncode == 0 and "check that the payload" in done.stderr


@pytest.mark.parametrize("flags", [[], ["--track"]])
def test_a_bad_payload_costs_only_its_slot(scene, tmp_path, flags):
    scene["payload"][17, 5, 5] = np.nan
    message = refusal("grantfree-detect", save_npz(tmp_path, scene), *BAYES, *flags, "--output",
                      tmp_path / "a.npz")
    result = np.load(tmp_path / "a.npz")
    assert "slot 17: payload" in message and np.flatnonzero(result["skipped"]) == [17]
    assert set(result["packet_slot"]) == set(range(40)) - {17}


def test_a_tracker_that_decodes_resumes_exactly(scene, file, tmp_path):
    whole = detect(file, tmp_path, *BAYES, "--track")
    assert len(rows(whole)) > 470
    cell = {name: values for name, values in scene.items() if not name.startswith("true")}
    for part in [slice(0, 20), slice(20, 40)]:
        path = save_npz(tmp_path, {**cell, "received": scene["received"][part],
                                   "payload": scene["payload"][part]})
        result = detect(path, tmp_path, *BAYES, "--track", "--state", tmp_path / "state.npz")
    assert np.allclose(result["tracked_channel"], whole["tracked_channel"], atol=1e-9)


def test_a_seed_draws_the_same_pilots_with_payloads(scene, tmp_path):
    succeed("grantfree-simulate", *SCENE, "--save-scene", tmp_path / "plain.npz")
    assert all(np.array_equal(values, scene[name])
               for name, values in np.load(tmp_path / "plain.npz").items())


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    path = tmp_path_factory.mktemp("study") / "a.csv"
    assert "(one pass)" in succeed("grantfree-simulate", *STUDY, "--threads", 2, "--output", path)
    return read_csv(path)


def test_a_study_gives_the_loss_with_its_interval(study):
    ml, once, ml_again, loop = ({name: float(row[f"packet_{name}"]) for name in
                                 ["loss", "loss_low", "loss_high"]} for row in study)
    assert ml == ml_again and ml["loss"] > once["loss"]
    assert loop["loss_low"] <= loop["loss"] < loop["loss_high"] < once["loss_low"] < once["loss"]
    assert all(row["packets"] == row["active"] and row["wrong_packets"] == "0" for row in study)


def test_a_stopped_study_resumes_to_the_same_loss(study, tmp_path):
    interrupt(tmp_path, signal.SIGINT, "rows 2", STUDY)
    flags = [*STUDY, "--output", tmp_path / "out.csv"]
    assert "other settings" in refusal("grantfree-simulate", *flags, "--packet-bytes", 3)
    assert "Resuming" in run("grantfree-simulate", *flags).stderr
    assert read_csv(tmp_path / "out.csv") == study


@needs_mpi
def test_ranks_give_the_same_loss(study, tmp_path):
    run_ranks(2, *STUDY, "--output", tmp_path / "a.csv")
    assert read_csv(tmp_path / "a.csv") == study


def estimated_loss(printed):
    return float(re.search(r"estimated share lost ([^;]+);", printed)[1])


def test_the_summary_accounts_for_a_sound_run_and_checks_it(file, tmp_path):
    printed = succeed("grantfree-detect", file, *BAYES, "--output", tmp_path / "a.npz")
    result = np.load(tmp_path / "a.npz")
    assert estimated_loss(printed) < 0.01 and "Health:" in printed
    assert result["failed"].shape == result["unexplained"].shape == (40, 1)


def test_a_budget_that_runs_out_is_named_and_stored(file, tmp_path):
    done = run("grantfree-detect", file, *BAYES, "--budget-ms", 1e-6,
               "--output", tmp_path / "a.npz")
    assert "stopped 40 of 40 slots" in done.stderr and "Wrong packets: 0" in done.stdout
    assert np.load(tmp_path / "a.npz")["stopped"].all()
    assert "--decode" in run("grantfree-detect", file, "--budget-ms", 1).stderr


def test_payloads_a_slot_late_are_named(tmp_path):
    sparse = tmp_path / "sparse.npz"
    succeed("grantfree-simulate", *CELL[:-1], 0.1, "--trials", 20, "--decode", "--save-scene",
            sparse)
    scene = dict(np.load(sparse))
    scene["payload"] = np.roll(scene["payload"], 1, axis=0)
    done = run("grantfree-detect", save_npz(tmp_path, scene), *BAYES)
    assert "out of step" in done.stderr and "Wrong packets: 0" in done.stdout
    assert estimated_loss(done.stdout) == 1


def test_a_burst_is_named_and_a_loud_payload_is_learnt(scene, tmp_path):
    scene["payload"] *= 2
    for name in ["received", "payload"]:
        burst = np.random.default_rng(1).normal(size=(*scene[name][9].shape, 2)) @ [99, 99j]
        scene[name][9] += burst
    done = run("grantfree-detect", save_npz(tmp_path, scene), "--decode")
    assert "slot 9 is drowned in noise" in done.stderr and 12 <= lost(done.stdout) <= 14
    assert float(re.search(r"a level of (\S+) dB", done.stdout)[1]) == pytest.approx(6, abs=0.5)


@pytest.mark.parametrize("decodes", [["--decode"], []])
def test_slots_tracked_together_give_the_same_on_any_threads(scene, tmp_path, decodes):
    scene["received"][9] = np.nan
    path = save_npz(tmp_path, scene)
    results = []
    for more in [["--together", 6, "--threads", 1], ["--together", 6, "--threads", 3], []]:
        done = run("grantfree-detect", path, "--track", "--detector", "robust", *decodes, *more,
                   "--output", tmp_path / "a.npz")
        assert "slot 9" in done.stderr
        results.append(dict(np.load(tmp_path / "a.npz")))
    on_one, on_three, one_by_one = results
    assert all(np.array_equal(on_one[name], on_three[name]) for name in on_one)
    assert np.flatnonzero(on_one["skipped"]).tolist() == [9]
    assert np.array_equal(on_one["score"][0], one_by_one["score"][0])
    assert not np.array_equal(on_one["score"][1], one_by_one["score"][1])
    assert np.mean(on_one["active"] != one_by_one["active"]) < 0.005
