import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from replay.live.local_monitor import temporary_server
from replay.simulator import Simulation
from stream.intake.gaps import Samples
from stream.ward.config import BedConfig
from stream.ward.live_bed import LiveBed

SIGNAL_UV = Simulation(duration_s=4, fs_hz=250, n_leads=1).signal()
SAMPLES = Samples(SIGNAL_UV, 100 + np.arange(1000) / 250)


@pytest.fixture
def alarms():
    return []


@pytest.fixture
def bed(alarms):
    with temporary_server() as server:
        yield LiveBed(BedConfig("a/b", "stream"), server, alarms.append)


def test_time_goes_on_across_an_absence_a_new_rate_and_a_restart(bed):
    bed.begin(250, ["I"], absent_s=None)
    bed.push(SAMPLES, clock_offset_s=7)
    assert (bed.name, bed.t, bed.lsl_t) == ("a_b", pytest.approx(3.996), pytest.approx(110.996))
    bed.begin(500, ["II"], absent_s=10)
    bed.push(SAMPLES, clock_offset_s=7)
    assert bed.t == pytest.approx(16, abs=0.01)
    bed.restart_analysis("It failed.")
    bed.begin(500, ["II"], absent_s=1)
    bed.push(SAMPLES, clock_offset_s=7)
    assert bed.t == pytest.approx(19, abs=0.01)


def test_a_discharge_does_not_hide_a_fault_that_still_holds(bed, alarms):
    bed.set_conditions({"journal_fault": "The disk is full."})
    bed.discharge()
    assert [alarm["state"] for alarm in alarms] == ["raised", "cleared", "raised"]
    assert {alarm["condition"] for alarm in alarms} == {"journal_fault"}


def test_a_restart_keeps_an_alarm_and_its_acknowledgement(bed, alarms):
    bed.set_conditions({"signal_lost": "Gone."})
    bed.acknowledge()
    bed.restart_analysis("It failed.")
    bed.set_conditions({"signal_lost": None})
    lost = [alarm for alarm in alarms if alarm["condition"] == "signal_lost"]
    assert [alarm["state"] for alarm in lost] == ["raised", "acknowledged", "cleared"]
    assert (lost[-1]["id"], lost[-1]["acknowledged"]) == (lost[0]["id"], True)


def test_an_order_gets_its_turn_while_the_reader_works_off_a_backlog(bed):
    stop = threading.Event()

    def read():
        while not stop.is_set():
            bed.push(SAMPLES, clock_offset_s=0)

    bed.begin(250, ["I"], absent_s=None)
    bed.push(SAMPLES, clock_offset_s=0)
    with ThreadPoolExecutor(1) as pool:
        reading = pool.submit(read)
        try:
            answers = [bed.acknowledge() for _ in range(200)]
        finally:
            stop.set()
    assert answers == [[]] * 200 and reading.exception() is None


def test_a_restart_frees_the_old_analysis_without_the_garbage_collector(bed, no_garbage_collector):
    """It holds megabytes in few objects, so a bed that fails every second would not cause a collection."""
    bed.begin(250, ["I"], absent_s=None)
    bed.push(SAMPLES, clock_offset_s=0)
    old = weakref.ref(bed._analysis.monitor._chain)
    bed.restart_analysis("It failed.")
    assert old() is None
