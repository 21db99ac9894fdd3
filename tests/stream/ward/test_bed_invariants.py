"""Random orders, faults and delays, between a bed and a plain model of its worker and its devices."""

import random
from collections import Counter, deque

import pytest

from dsp.errors import InputError
from stream.intake.devices import Device, Stream
from stream.intake.pace import Cause, Fault
from stream.journal.rows import Action
from stream.rules.alarms import SIGNAL_CONDITIONS, Condition
from stream.rules.findings import FOUND_IN_SAMPLES
from stream.server.monitor_server import TICK_S, Restored
from stream.server.served_bed import Now
from stream.ward.bed import Bed
from stream.ward.config import BedConfig
from stream.worker.reports import Ended, Found, Progress, Sighted, WorkerIs

SILENCE_BAR_S = 15
ORDERS = ("acknowledge", "standby", "resume", "accept", "discharge")
UNANALYSED = {
    "signal_lost",
    "other_device",
    "bad_stream",
    "analysis_fault",
    "unwatched",
    "out_of_step",
    "overload",
}
HIDING_LATENESS = {"lead_off", "no_beats"}


class World:
    """A device's source id is its patient's. Reports and assignments keep their order, and are delayed."""

    def __init__(self, seed):
        self.chance, self.now, self.seen = random.Random(seed), Now(0.0, 1e9), Counter()
        self.bed = Bed(BedConfig("bed", "stream"), Restored([]), self.now)
        self.streams, self.is_cut, self.is_late = [], False, False
        self.reports, self.assignments = deque(), deque()
        self.assignment, self.reading, self.found = self.bed.assignment, None, {}
        self.t = self.silent_s = self.frozen_until = self.slow_until = self.analysed_at = self.sent_t = 0.0
        self.late_since = 0.0
        self.active, self.stay, self.standby, self.patient, self.is_connected = {}, 0.0, False, None, False
        self.start_device()
        self.restart_worker()

    def happens(self, every_s):
        return self.chance.random() < TICK_S / every_s

    def start_device(self):
        device = Device(self.chance.choice("AAB"), "host", "ECG", f"{self.chance.random()}")
        self.streams.append(Stream(device, True, self.now.steady))

    def restart_worker(self):
        self.reports.clear()
        self.assignments.clear()
        self.check(self.bed.hear(WorkerIs.GONE, self.now))
        self.assignment, self.reading, self.t, self.silent_s = self.bed.assignment, None, self.bed.t, 0.0
        self.found = {condition.name: condition for condition in self.bed.handover.findings}
        self.frozen_until = self.now.steady + self.chance.choice([1, 1, 30])
        self.reports.append(WorkerIs.STARTING)
        self.is_ready = False

    def step(self):
        self.now = now = Now(self.now.steady + TICK_S, self.now.wall + TICK_S - 100 * self.happens(500))
        self.disturb()
        if now.steady > self.frozen_until:
            self.work()
        while self.reports and now.steady > self.slow_until:
            report = self.reports.popleft()
            self.check(self.bed.hear(report, now), report)
            if isinstance(report, Progress) and report.waited_s is not None and not report.is_late:
                self.analysed_at = report.at
        if self.happens(15):
            self.order(self.chance.choice(ORDERS))
        self.check(self.bed.tick(now, None))
        self.assignments.append(self.bed.assignment)
        warnings = UNANALYSED | (HIDING_LATENESS if self.is_late else set())
        if self.standby or not warnings.isdisjoint(self.active):
            self.analysed_at = max(self.analysed_at, now.steady - TICK_S)
        assert now.steady - self.analysed_at < SILENCE_BAR_S, "silence looks like health"

    def disturb(self):
        if self.happens(40) and len(self.streams) < 3:
            self.start_device()
        if self.happens(50) and self.streams:
            self.streams.remove(self.chance.choice(self.streams))
        self.is_cut ^= self.happens(15 if self.is_cut else 60)
        if self.happens(15 if self.is_late else 100):
            self.is_late, self.late_since = not self.is_late, self.now.steady
        if self.happens(80):
            self.frozen_until = self.now.steady + self.chance.uniform(0, 20)
        if self.happens(20):
            self.slow_until = self.now.steady + self.chance.uniform(0, 4)
        if self.happens(120):
            self.restart_worker()

    def work(self):
        if not self.is_ready:
            self.reports.append(WorkerIs.READY)
            self.is_ready = True
        while self.assignments and self.chance.random() < 0.8:
            before, self.assignment = self.assignment, self.assignments.popleft()
            if self.assignment.stay != before.stay:
                self.found = {}
            if self.assignment.connection != before.connection:
                self.reading = next((s for s in self.streams if s.device.uid == self.assignment.uid), None)
                if self.assignment.uid and not self.reading:
                    self.reports.append(Ended(self.assignment.connection))
        stay, connection, now = self.assignment.stay, self.assignment.connection, self.now.steady
        if self.reading and not self.is_cut and (self.reading not in self.streams or self.happens(100)):
            self.reports.append(
                Ended(connection, failure="Failed." if self.reading in self.streams else None)
            )
            self.reading = None
        flows = bool(self.reading) and not self.is_cut
        self.t, self.silent_s = self.t + TICK_S * flows, 0.0 if flows else self.silent_s + TICK_S
        report = Progress(stay, connection, now, self.t, None, self.analyse() if flows else [], self.silent_s)
        if flows:
            fault = Fault(Cause.SLOW, "Late.") if self.is_late and now > self.late_since + 3 else None
            report = report._replace(waited_s=0.0, source=(self.reading.device, None), sent_at=now)
            report = report._replace(is_late=self.is_late, is_pace_known=True, pace_fault=fault)
        self.reports.append(report)
        if (not self.reading or self.silent_s > 2) and self.happens(1):
            self.reports.append(Sighted(connection, [] if self.is_cut else list(self.streams), self.silent_s))

    def analyse(self):
        whose = {"stay": self.assignment.stay, "patient": self.reading.device.source_id}
        outcomes = []
        if self.happens(0.6) and self.found.keys().isdisjoint({"lead_off", "no_beats"}):
            outcomes.append({"kind": "beat", "t": self.t, "lsl_t": None, "label": "normal", **whose})
        for name in FOUND_IN_SAMPLES:
            if self.happens(8 if name in self.found else 50):
                condition = Condition(name, not self.found.pop(name, None), evidence=whose)
                self.found |= {name: condition} if condition.holds else {}
                outcomes.append(Found(self.t, condition._replace(text="Found." * condition.holds)))
        return outcomes

    def order(self, order):
        stay = self.chance.choice([None, self.stay, self.stay, -1.0])
        try:
            outputs = self.bed.obey(order, self.now, stay=stay)
        except InputError:
            assert stay == -1 or order == "accept"
            return
        assert stay != -1, "an order for another stay was obeyed"
        self.seen[order] += 1
        self.check(outputs, order)

    def check(self, outputs, cause=None):
        """What a subscriber and the journal would make of them."""
        for output in outputs:
            if isinstance(output, Action):
                self.note_action(output)
                continue
            assert output["t"] >= self.sent_t, "time went back"
            self.sent_t = output["t"]
            if output["kind"] == "alarm":
                self.note_alarm(output, cause)
            else:
                assert output["stay"] == self.stay, "a beat crossed a discharge"
                assert self.patient in (None, output["patient"]), "the bed went to another patient"
                self.patient = None if self.standby and not self.patient else output["patient"]
        shown = [name for name in SIGNAL_CONDITIONS if name in self.active]
        assert len(shown) < 2 or shown == ["out_of_step", "extreme_rate"], "one cause gave two alarms"
        assert self.standby == self.bed.in_standby
        assert not self.standby or set(shown) <= {"other_device", "no_beats"}

    def note_action(self, action):
        if action.action == "discharge":
            assert not self.active and action.wall != self.stay
            self.stay, self.standby = action.wall, False
        if action.action in ("discharge", "accept"):
            self.patient = None
        else:
            assert self.standby != (action.action == "standby")
            self.standby = not self.standby

    def note_alarm(self, alarm, cause):
        condition, state = alarm["condition"], alarm["state"]
        self.seen[condition] += 1
        before = self.active.pop(condition, None)
        assert (before and before["id"]) == (None if state == "raised" else alarm["id"])
        assert alarm.get("evidence", {"stay": self.stay})["stay"] == self.stay, "an alarm crossed a discharge"
        if state != "cleared":
            self.active[condition] = alarm
        elif condition == "twa" and cause != "discharge":
            ends = [each for each in cause.outcomes if isinstance(each, Found) and not each.condition.holds]
            assert "twa" in [each.condition.name for each in ends], "alternans ended without evidence"


@pytest.mark.parametrize("seed", range(20))
def test_the_invariants_hold_for_an_hour(seed):
    world = World(seed)
    for _ in range(round(3600 / TICK_S)):
        world.step()
    assert world.seen.keys() >= {
        "discharge",
        "standby",
        "twa",
        "signal_lost",
        "analysis_fault",
        "out_of_step",
    }
