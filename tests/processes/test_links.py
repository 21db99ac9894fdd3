"""Devices on other hosts, behind links that are cut and mended. Each story runs in a network of its own."""

import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from benchmarks._hosts import ISOLATE, make_hosts
from benchmarks._remote_device import CLOCK_S, start_device
from stream.intake.pace import RECOVERY_SPELLS
from tests.support.hosts import needs_namespaces
from tests.support.lsl import monitoring
from tests.support.processes import ROOT, wait_until
from tests.support.sockets import wait_for_ecg

pytestmark = needs_namespaces


class Ward:
    """One bed, whose device is on the first of two hosts."""

    def __init__(self, stack, folder):
        self._stack = stack
        self.host, self.clone = make_hosts(2, folder)
        self.device = self.start_device(self.host)
        _, self.listener = stack.enter_context(monitoring("--stream", "ecg", "--bed", "bed"))
        self.control = self.listener.control
        self.listener.wait_for_time("bed", 2)

    def start_device(self, host):
        device = self._stack.enter_context(start_device(host, "ecg", alternans_uv=0))
        self._stack.callback(device.kill)
        return device

    def wait_for(self, *conditions):
        wait_until(lambda: sorted(self.listener.active("bed")) == sorted(conditions), 90, conditions)

    def let_pass(self, seconds):
        self.listener.wait_for_heartbeats("bed", seconds)


def a_clone_does_not_take_the_bed(ward, begins="before"):
    if begins == "before":
        ward.start_device(ward.clone)
        ward.let_pass(4)
    ward.host.cut()
    if begins == "after":
        ward.start_device(ward.clone)
    ward.wait_for("other_device")
    ward.host.mend()
    ward.wait_for()
    ward.listener.wait_for_beats("bed")


def nor_one_that_begins_after_the_cut(ward):
    a_clone_does_not_take_the_bed(ward, "after")


def a_device_that_restarts_behind_a_cut_is_taken_back(ward):
    ward.host.cut()
    ward.wait_for("signal_lost")
    ward.device.kill()
    ward.start_device(ward.host)
    ward.let_pass(4)
    ward.host.mend()
    ward.wait_for()
    ward.listener.wait_for_beats("bed", 10)
    assert ward.listener.changes("bed", "other_device") == []


def nothing_from_before_a_discharge_reaches_the_next_stay(ward):
    ward.host.cut()
    ward.wait_for("signal_lost")
    ward.let_pass(2)  # so that TCP sends again before the connection is given up
    discharged_wall = time.time()
    ward.control.discharge("bed")
    ward.host.mend()
    ward.wait_for()
    wait_until(lambda: not ward.listener.of("bed", "heartbeat")[-1]["standby"])
    ward.device.kill()  # for an alarm, with which the ECG is kept
    ward.wait_for("signal_lost")
    alarm = ward.listener.active("bed")["signal_lost"]
    wait_for_ecg(ward.control, alarm, -1)
    kept = ward.control.ecg("bed", alarm["id"])
    taken_s = np.frombuffer(kept["data"], kept["dtype"]).reshape(kept["shape"])[:, 1]
    first_s = (taken_s[np.isfinite(taken_s)].item(0) - discharged_wall + 100) % CLOCK_S - 100
    assert -0.1 < first_s < 2, first_s


def a_device_that_goes_on_behind_is_late_for_good(ward):
    ward.device.stdin.write(b"15\n")  # long enough for the connection to be opened anew
    ward.wait_for("out_of_step")
    ward.let_pass(RECOVERY_SPELLS + 1)
    text = ward.listener.active("bed")["out_of_step"]["text"]
    assert "late" in text or "behind the clock" in text, text  # the second, if reopening took long
    _, cleared, raised = ward.listener.of("bed", "alarm")
    assert abs(raised["wall"] - cleared["wall"]) < 0.1
    ward.device.stdin.write(b"-15\n")
    ward.wait_for()


STORIES = [
    a_clone_does_not_take_the_bed,
    nor_one_that_begins_after_the_cut,
    a_device_that_restarts_behind_a_cut_is_taken_back,
    nothing_from_before_a_discharge_reaches_the_next_stay,
    a_device_that_goes_on_behind_is_late_for_good,
]


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    """All at once, as they mostly wait."""
    with ExitStack() as stack:
        processes = {}
        for story in STORIES:
            folder = tmp_path_factory.mktemp("hosts")
            command = [*ISOLATE, sys.executable, "-m", __name__, story.__name__, folder]
            processes[story] = process = subprocess.Popen(
                command, cwd=ROOT, stderr=subprocess.PIPE, text=True
            )
            stack.enter_context(process)
            stack.callback(process.terminate)
        yield processes


@pytest.mark.parametrize("story", STORIES)
def test_over_a_real_link(running, story):
    _, errors = running[story].communicate(timeout=400)
    assert running[story].returncode == 0, errors


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as stack:
        ward = Ward(stack, Path(sys.argv[2]))
        stack.callback(lambda: print(ward.listener.changes("bed"), file=sys.stderr))
        globals()[sys.argv[1]](ward)
        assert ward.listener.changes("bed", "analysis_fault", "overload") == []
