"""One table of inputs, good and bad, through the program, Python and Octave."""

import os
import re
import subprocess
import warnings

import numpy as np
import pytest
import scipy.io
from support import K, M, T, make_scene, run, save_npz

import grantfree

SCENE = make_scene(slots=4)
S, G, Y = SCENE["pilots"], SCENE["known_channel"], SCENE["received"]
WITH_NAN = np.where(np.arange(4)[:, None, None] == 2, np.nan, Y)
TWO = np.stack([S, 1j * S[::-1]])

# Name: changes to the scene, the verdict, and words that each message must have.
TABLE = {
    "plain": ({}, "read", ""),
    "one_slot": (dict(received=Y[0]), "read", ""),
    "single_precision": (dict(received=Y.astype("c8"), pilots=S.real.astype("i2")), "read", ""),
    "short_names": (dict(pilots=None, known_channel=None, S=S, G=G), "read", ""),
    "one_count_for_all_points": (dict(antennas_per_point=3), "read", ""),
    "noise_per_antenna": (dict(noise_variance=np.full(M, 0.0625)), "read", ""),
    "diagonal_uncertainty": (dict(uncertainty=np.eye(K) / 8), "read", ""),
    "no_csi": (dict(known_channel=None, uncertainty=1.0), "read", ""),
    "history": (dict(known_channel=None, uncertainty=None,
                     channel_history=np.stack([G + 0.125, 1j * G, G - 0.125j])), "read", ""),
    "signatures_as_in_files": (dict(signatures=TWO.transpose(2, 1, 0)), "read", ""),
    "signatures_as_a_stack": (dict(signatures=TWO), "read", ""),
    "zero_slots": (dict(received=Y * np.array([1, 0, 0, 1])[:, None, None]), "warned",
                   "2 of 4 slots are exactly zero"),
    "truth_as_activity": (dict(activity=np.arange(K) % 2), "warned", "only 0 and 1"),
    "real_samples": (dict(received=Y.real), "refused", "must be complex"),
    "i_and_q_on_an_axis": (dict(received=np.stack([Y.real, Y.imag], -1)), "refused", "I and Q"),
    "nan_in_a_slot": (dict(received=WITH_NAN), "refused", "received: expected finite"),
    "transposed_pilots": (dict(pilots=S.T), "refused", "transpose pilots"),
    "transposed_channel": (dict(known_channel=G.T), "refused", "without conjugating"),
    "transposed_slots": (dict(received=Y.swapaxes(1, 2)), "refused", "without conjugating"),
    "no_pilots": (dict(pilots=None), "refused", "'pilots' or 'S' is missing"),
    "negative_noise": (dict(noise_variance=-1.0), "refused", "noise_variance: expected"),
    "unequal_noise": (dict(noise_variance=np.arange(1.0, M + 1)), "refused", "give their mean"),
    "complex_uncertainty": (dict(uncertainty=0.1j), "refused", "expected real values"),
    "too_many_antennas": (dict(antennas_per_point=[4, 4]), "refused", "antennas_per_point"),
    "two_that_differ": (dict(uncertainty=None, lam=0.1, **{"lambda": 0.2}), "refused", "differ"),
}

OCTAVE = """
for file = dir('*.mat')'
    scene = load(file.name); score = []; verdict = 'read'; lastwarn('');
    try
        score = grantfree.Detector(scene, 'bayes').detect(scene.received).score;
        [message, id] = lastwarn();
        if strcmp(id, 'grantfree:doubt') verdict = 'warned'; end
    catch failure
        assert(failure.identifier, 'grantfree:invalidArgument');
        verdict = 'refused'; message = failure.message;
    end
    save('-v7', [file.name '.out'], 'verdict', 'message', 'score');
end
"""


def scene_of(name):
    changed = {**SCENE, "true_gamma": None, **TABLE[name][0]}
    return {key: np.asarray(value) for key, value in changed.items() if value is not None}


def through_program(scene, folder):
    done = run("grantfree-detect", save_npz(folder, scene), "--detector", "bayes", "--output",
               folder / "result.npz")
    if done.returncode != 0:
        return "refused", done.stderr, None
    return "warned" if done.stderr else "read", done.stderr, np.load(folder / "result.npz")["score"]


def through_python(scene):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = grantfree.Detector(grantfree.Cell(**scene), "bayes").detect(scene["received"])
        except ValueError as error:
            return "refused", str(error), None
    assert all(one.filename == __file__ for one in caught)
    return "warned" if caught else "read", str([one.message for one in caught]), result.score


@pytest.fixture(scope="module")
def octave_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("verdicts")
    for name in TABLE:
        scene = scene_of(name)
        stacks = ["received", "channel_history"] + ["signatures"] * name.endswith("stack")
        for key in scene.keys() & stacks:
            scene[key] = np.moveaxis(scene[key], 0, 2) if scene[key].ndim > 2 else scene[key]
        scipy.io.savemat(folder / f"{name}.mat", scene)
    subprocess.run(["octave-cli", "--norc", "--no-history", "--eval", OCTAVE, "--path",
                    os.environ["GRANTFREE_MATLAB"]], cwd=folder, check=True, timeout=300)
    return folder


def through_octave(folder, name):
    saved = scipy.io.loadmat(folder / f"{name}.mat.out", appendmat=False)
    return saved["verdict"][0], "".join(saved["message"]), saved["score"].T


@pytest.mark.parametrize("name", TABLE)
def test_each_front_end_gives_the_same_verdict(name, tmp_path, octave_folder):
    _, expected, words = TABLE[name]
    answers = [through_program(scene_of(name), tmp_path), through_python(scene_of(name)),
               through_octave(octave_folder, name)]
    for verdict, message, score in answers:
        assert verdict == expected and words in message, message
        if verdict != "refused":
            np.testing.assert_array_equal(score.reshape(-1, K), answers[0][2])


def test_the_advice_is_in_each_languages_terms(octave_folder):
    assert "known_channel.T" in through_python(scene_of("transposed_channel"))[1]
    assert "known_channel.'" in through_octave(octave_folder, "transposed_channel")[1]
    assert re.match(r"slot 2\b", through_python(scene_of("nan_in_a_slot"))[1])
    assert re.search(r"slot 3\b", through_octave(octave_folder, "nan_in_a_slot")[1])


@pytest.mark.parametrize("slots", [T, M, 3])
def test_following_the_advice_on_matlabs_order_gives_the_slots_back(slots):
    received = make_scene(slots)["received"]
    detector = grantfree.Detector(grantfree.Cell(S, G, 0.125, 0.0625))
    with pytest.raises(ValueError) as refusal:
        detector.detect(received.transpose(1, 2, 0))
    advice = re.search(r"np\.\w+\(.*\)", str(refusal.value))[0]
    assert (eval(advice, dict(np=np, Y=received.transpose(1, 2, 0))) == received).all()
