"""Workers that fail, stall or die, and a supervisor that does."""

import os
import signal
from contextlib import contextmanager

import psutil
import pytest

from replay.live.local_monitor import free_address, unique_name
from replay.player import Player
from replay.simulator import Episode, Simulation
from stream.client.control_client import ControlClient
from tests.support.lsl import Listener, monitoring
from tests.support.processes import alternans, wait_until, workers_of

PATIENT = Simulation(duration_s=6000, fs_hz=250, n_leads=1, episodes=[Episode(0, 6000, 80)])
# Python runs this at the start of each process. A file called `fail` or `slow` plants that fault in one bed.
PLANT = """
import pathlib, sys, time
if "--multiprocessing-fork" in sys.argv:
    from stream.worker.analysis import Analysis
    push, folder = Analysis.push, pathlib.Path(__file__).parent
    def faulty(self, *arguments):
        if self._bed == "sick" and (folder / "slow").exists():
            time.sleep(0.3)
        if self._bed == "sick" and (folder / "fail").exists():
            raise ZeroDivisionError
        return push(self, *arguments)
    Analysis.push = faulty
"""


@contextmanager
def two_beds(folder, n_workers):
    (folder / "sitecustomize.py").write_text(PLANT)
    name = unique_name("shared")
    beds = [word for bed in ("sick", "well") for word in ("--stream", name, "--bed", bed)]
    with (
        monitoring(*beds, "--workers", n_workers, env={"PYTHONPATH": str(folder)}) as (monitor, listener),
        Player(PATIENT.recording(), name, speed=30),
    ):
        for bed in ("sick", "well"):
            listener.wait_for_change(bed, "twa", "raised")
        yield monitor, listener
        listener.wait_for_beats("sick")
        listener.wait_for_beats("well")
    assert {condition for condition, _ in listener.changes("well")} == {"twa"}
    assert listener.changes("sick", "twa").count(("twa", "raised")) == 1
    assert ("twa", "cleared") not in listener.changes("sick")
    times = [beat["t"] for beat in listener.of("sick", "beat")]
    assert times == sorted(times)


def test_repeated_exceptions_are_one_alarm_of_that_bed_alone(tmp_path):
    with two_beds(tmp_path, 1) as (monitor, listener):
        (tmp_path / "fail").touch()
        wait_until(lambda: monitor.err.count("sick: reading") >= 3)
        (tmp_path / "fail").unlink()
        listener.wait_for_change("sick", "analysis_fault", "cleared")
        assert monitor.err.count("Traceback") == 1 and "ZeroDivisionError" in monitor.err
    assert [state for _, state in listener.changes("sick", "analysis_fault")] == ["raised", "cleared"]


@pytest.mark.parametrize("how", ["SIGKILL", "SIGSTOP"])
def test_a_worker_is_replaced_while_its_bed_has_an_alarm_and_takes_orders(tmp_path, how):
    with two_beds(tmp_path, 2) as (monitor, listener):
        first, _ = workers_of(monitor.pid)
        first.send_signal(getattr(signal, how))
        listener.wait_for_change("sick", "analysis_fault", "raised")
        assert len(ControlClient(listener.address).acknowledge("sick")["changes"]) == 2
        listener.wait_for_change("sick", "analysis_fault", "cleared")
        assert not first.is_running() and len(workers_of(monitor.pid)) == 2
    assert {condition for condition, _ in listener.changes("sick")} == {"twa", "analysis_fault"}


def test_a_slow_worker_reports_overload_and_catches_up(tmp_path):
    with two_beds(tmp_path, 2) as (_, listener):
        (tmp_path / "slow").touch()
        listener.wait_for_change("sick", "overload", "raised")
        (tmp_path / "slow").unlink()
        listener.wait_for_change("sick", "overload", "cleared")
    assert listener.changes("sick", "analysis_fault") == []


def is_over(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("how", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_no_process_is_left_and_a_signal_to_them_all_is_no_fault(how):
    with monitoring("--stream", "a", "--stream", "b", "--workers", 2) as (monitor, listener):
        children = psutil.Process(monitor.pid).children()
        assert "numba" not in "".join(each.path for each in psutil.Process(monitor.pid).memory_maps())
        for process in children * (how != "SIGKILL"):
            process.send_signal(getattr(signal, how))
        for pid in (monitor.pid, *(child.pid for child in workers_of(monitor.pid))):
            os.kill(pid, signal.SIGHUP)
        n_heartbeats = len(listener.of("a", "heartbeat")) + 2
        wait_until(lambda: len(listener.of("a", "heartbeat")) >= n_heartbeats)
        assert monitor.stop(getattr(signal, how)) == (0 if how != "SIGKILL" else -signal.SIGKILL)
        wait_until(lambda: all(map(is_over, children)), timeout_s=10)
        assert "analysis_fault" not in monitor.out and "Traceback" not in monitor.err


def test_with_nothing_compiled_the_alarms_are_served_at_once(tmp_path):
    name, journal, address = unique_name("cold"), tmp_path / "journal", free_address()
    options = ("--stream", name, "--bed", "bed", "--journal", journal)
    with monitoring(*options) as (_, listener), Player(PATIENT.recording(), name, speed=30):
        listener.wait_for_change("bed", "twa", "raised")
    other_processor = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    with (
        alternans("monitor", *options, "--bind", address, env=other_processor) as monitor,
        Listener(address) as listener,
    ):
        wait_until(lambda: sorted(listener.active("bed")) == ["twa", "unwatched"])
        assert "not yet watched" in listener.active("bed")["unwatched"]["text"]
        monitor.wait_for("compiling")
        assert "Monitoring" not in monitor.err


def test_a_renamed_beds_alarm_is_served_until_it_is_ended_or_its_monitor_is_back(tmp_path):
    name, journal = unique_name("renamed"), ("--journal", tmp_path / "journal")
    old, new = (("--stream", name, "--bed", bed, *journal) for bed in ("old", "new"))
    with monitoring(*old) as (_, listener), Player(PATIENT.recording(), name, speed=30):
        listener.wait_for_change("old", "twa", "raised")

    def beds(control):
        return {
            bed["bed"]: sorted(a["condition"] for a in bed["alarms"]) for bed in control.snapshot()["beds"]
        }

    with monitoring(*new) as (monitor, listener):
        monitor.wait_for("'old' has an alarm")
        control = ControlClient(listener.address)
        wait_until(lambda: beds(control).get("old") == ["twa", "unwatched"])
        with monitoring(*old) as (_, own):
            wait_until(lambda: "old" not in beds(control) and list(own.active("old")) == ["twa"])
    with monitoring(*new) as (_, listener):
        control = ControlClient(listener.address)
        assert "twa" in [alarm["condition"] for alarm in control.discharge("old")["changes"]]
        wait_until(lambda: "old" not in beds(control))
