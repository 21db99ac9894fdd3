"""The stream of measures, read back with plain pylsl."""

import threading
from contextlib import closing

import numpy as np
import pylsl
import pytest

from alternans import InputError
from replay.live.local_monitor import unique_name
from stream.intake.lsl import measures as module
from stream.intake.lsl import outlet
from stream.intake.lsl.discovery import Sighting
from stream.intake.lsl.measures import MeasureOutlets
from stream.intake.lsl.survey import only_ecg_stream, survey
from tests.support.lsl import Device, ecg_channels
from tests.support.processes import wait_until
from tests.support.runs import run
from tests.support.signals import noise, sinus

LEADS = ["L0", "L1"]


@pytest.fixture
def name():
    return unique_name("ECG")


@pytest.fixture
def outlets(name):
    with closing(MeasureOutlets(name)) as outlets:
        yield outlets


def connect(name, count=1):
    """Open inlets, by their bed."""
    inlets = [
        pylsl.StreamInlet(info, recover=False) for info in pylsl.resolve_byprop("name", name, count, 30)
    ]
    for inlet in inlets:
        inlet.open_stream(30)
    return {inlet.info(30).desc().child_value("bed"): inlet for inlet in inlets}


def test_each_bed_has_a_stream_of_its_measures_stamped_at_their_beats(name, outlets):
    outlets.open("bed", LEADS)
    outlets.open("Ann's <b>", ["V5"])
    inlets = connect(name, 2)
    inlet, other = inlets["bed"], inlets["Ann's <b>"]
    sent = [m | {"lsl_t": 1000 + m["t"]} for m in run(sinus(60, 80), noise(8)).of("measure")]
    for measure in sent:
        outlets.open("bed", LEADS)
        outlets.send(measure)
    samples, stamps = zip(*(inlet.pull_sample(30) for _ in sent), strict=True)
    info = inlet.info()
    got = dict(zip(info.get_channel_labels(), np.transpose(samples), strict=True))
    units = dict(zip(info.get_channel_labels(), info.get_channel_units(), strict=True))

    assert (info.nominal_srate(), units["hr_bpm"], units["st_t_uv.L1"]) == (0, "bpm", "microvolts")
    assert stamps == pytest.approx([1000 + (m["r_t"] or m["t"]) for m in sent], abs=1e-6)
    for field in ("r_t", "parity", "hr_bpm", "size_uv", "p_value"):
        np.testing.assert_array_equal(got[field], np.array([m[field] for m in sent], float))
    for field in ("st_t_uv", "v_alt_uv", "mma_uv"):
        np.testing.assert_array_equal(
            got[f"{field}.L1"], np.array([m["leads"][1][field] for m in sent], float)
        )
    assert (got["state"] == 1).tolist() == [m["state"] == "present" for m in sent]
    assert 1 in got["state"] and got["state"][-1] == 2 and np.isnan(got["r_t"][-1])
    assert other.samples_available() == 0 and "'" not in other.info().source_id()


def test_other_leads_get_a_stream_that_a_recorder_cannot_take_for_the_old(name, outlets):
    def source_id(leads):
        outlets.open("bed", leads)
        info = connect(name)["bed"].info()
        outlets.end("bed")
        wait_until(lambda: not pylsl.resolve_byprop("name", name, timeout=0.6), what="the stream's end")
        return info.source_id()

    assert source_id(["I"]) == source_id(["I"]) != source_id(["II"])


def test_the_caller_neither_makes_nor_closes_an_outlet(name, outlets, monkeypatch):
    paused_in = []
    monkeypatch.setattr(outlet, "sleep", lambda _: paused_in.append(threading.current_thread()))
    outlets.open("bed", ["I"])
    inlets = connect(name)
    outlets.send(run(sinus(10)).last)
    wait_until(lambda: paused_in, what="the old outlet's end")
    assert inlets and paused_in[0] is not threading.current_thread()


def test_an_outlet_that_cannot_be_made_is_told_once_and_stops_nothing(outlets, monkeypatch, caplog):
    def refuse(*_, **__):
        raise RuntimeError("could not create stream outlet.")

    monkeypatch.setattr(module, "Outlet", refuse)
    outlets.open("refused", LEADS)  # a name of its own, as an earlier test's outlet may still be on its way
    for measure in run(sinus(10)).of("measure"):
        outlets.send(measure | {"bed": "refused"})
    outlets.open("last", LEADS)
    wait_until(lambda: "last: no measures are sent" in caplog.text, what="the last bed's error")
    assert caplog.text.count("refused: no measures are sent") == 1


def test_no_monitor_takes_it_for_an_ecg_even_under_the_name_of_one(name, outlets):
    outlets.open("bed", ["ECG", "II"])
    with Device(name, 250, ecg_channels("II")):
        infos = pylsl.resolve_byprop("name", name, 2, 30)
        seen = {each.info.type(): each for each in survey() if each.info.name() == name}
    assert [info.type() for info in Sighting(0, infos).matching(name)] == ["ECG"]
    assert Sighting(0, infos).matching(seen["Measures"].info.source_id()) == []
    assert only_ecg_stream(list(seen.values())) == name
    assert only_ecg_stream([seen["Measures"]]) is None
    assert "measures of a monitor" in seen["Measures"].verdict


@pytest.mark.parametrize("bad", ["", " ", "a\nb"])
def test_a_bad_name_is_refused(bad):
    with pytest.raises(InputError, match="--measures"):
        MeasureOutlets(bad)
