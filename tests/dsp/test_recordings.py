"""Accuracy on public recordings, against their own annotations."""

import numpy as np
import pytest
import wfdb

from benchmarks._scoring import load
from benchmarks.calibration import p_values
from tests.support.recordings import read
from tests.support.runs import run, unmatched

BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")


def analysed(path):
    recording, x_uv = read(path)
    return run(x_uv, fs_hz=recording.fs_hz)


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # pandas, of wfdb
@pytest.mark.parametrize(
    ("record", "share"),
    [("101", 0.997), ("107", 0.997), ("108", 0.985), ("119", 0.997), ("203", 0.99), ("208", 0.99)],
)
@pytest.mark.slow
def test_the_beats_of_mit_bih(data, record, share):
    notes = wfdb.rdann(str(data / "mitdb" / record), "atr")
    r_t = notes.sample[np.isin(notes.symbol, BEAT_SYMBOLS)] / 360
    found_t = analysed(data / "mitdb" / record).r_t
    assert 1 - len(unmatched(r_t, found_t, 0.15)) / len(r_t) >= share
    assert 1 - len(unmatched(found_t, r_t, 0.15)) / len(found_t) >= share


@pytest.mark.parametrize("record", ["twa00", "twa02"])
def test_the_challenge_records_with_least_alternans_raise_no_alarm(data, record):
    assert "twa raised" not in analysed(data / "twadb" / record).changes


@pytest.mark.parametrize(
    ("record", "size_uv", "changes"),
    [("twa01", 17, ["twa raised"]), ("twa34", 71, ["twa raised", "twa escalated"])],
)
def test_the_challenge_records_with_alternans_raise_one(data, record, size_uv, changes):
    messages = analysed(data / "twadb" / record)
    assert messages.changes == changes
    sizes_uv = [measure["size_uv"] for measure in messages.of("measure") if measure["size_uv"]]
    assert np.median(sizes_uv) == pytest.approx(size_uv, rel=0.3)


@pytest.mark.parametrize(
    ("record", "onset_s"),
    [("ltstdb/s20161_st_46655", 305), ("ltstdb/s20161_st_51151", 20), ("challenge2015/f129l", 0)],
)
def test_real_alternans_that_the_eye_can_see_is_of_high_priority_within_40_s(data, record, onset_s):
    assert onset_s < analysed(data / record).alarm("twa escalated")["t"] < onset_s + 40


@pytest.mark.parametrize(
    "record",
    [
        "ltstdb/s20151_st_71086",
        "ltstdb/s20161_st_05111",
        "challenge2015/b428s",
        "afpdb/n08",
        "challenge2015/t719l",
    ],
)
def test_real_waves_of_fixed_frequency_locked_breaths_and_artefacts_raise_no_alarm(data, record):
    assert "twa raised" not in analysed(data / record).changes


@pytest.mark.parametrize(("record", "start_s", "end_s"), [("424", 1258, 1364), ("429", 1995, 2077)])
def test_real_fibrillation_is_named_and_has_no_rate(data, record, start_s, end_s):
    messages = analysed(data / "vfdb" / record)
    assert any("fibrillation" in alarm["text"] for alarm in messages.of("alarm", start_s, start_s + 15))
    assert {(m["state"], m["hr_bpm"]) for m in messages.of("measure", start_s + 15, end_s)} == {
        ("indeterminate", None)
    }


@pytest.mark.parametrize(
    "record", ["mitdb/107", "challenge2015/f138s", "challenge2015/f129l", "ltstdb/s20651_rtst_73230"]
)
def test_real_wide_beats_and_large_t_waves_are_no_fibrillation(data, record):
    assert "no_beats raised" not in analysed(data / record).changes


@pytest.mark.parametrize(
    "record", ["challenge2015/v197l", "challenge2015/v472s", "challenge2015/b849l", "ltstdb/s30691_st_02199"]
)
def test_real_small_blunt_or_noisy_beats_are_no_impostors(data, record):
    assert not {"no_beats raised", "extreme_rate raised"} & set(analysed(data / record).changes)


def test_real_calibration_pulses_are_no_beats(data):
    recording, x_uv = read(data / "nsrdb" / "19088m")
    messages = run(x_uv[: 120 * 128], fs_hz=recording.fs_hz)
    assert messages.changes == ["lead_off raised", "lead_off cleared"]
    assert len(messages.of("beat", 0, 25)) <= 3


def test_p_values_are_calibrated_in_the_rhythmic_noise_of_moving_electrodes(data):
    noise_uv = load(data / "noise" / "em.hea", leads=("1", "2")).signal_uv
    found = p_values((noise_uv - noise_uv.mean(axis=0)) / noise_uv.std(axis=0), 100, n_leads=12, hours=2)
    assert np.mean(found < 0.01) < 0.02 and np.mean(found < 0.001) < 0.002
