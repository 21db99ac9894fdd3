"""One live bed: its analysis, shared safely by the reader, the watchdog and the control port."""

import threading
import time
from collections.abc import Callable, Sequence

from dsp.errors import InputError
from dsp.steps.event_log import WAVE_SAMPLES
from stream.intake.gaps import Samples
from stream.journal.holds import Hold
from stream.protocol.messages import Message, bed_name
from stream.rules.alarms import Conditions
from stream.rules.bed_monitor import BedMonitor
from stream.server.monitor_server import MonitorServer
from stream.ward.bed_facts import BedFacts
from stream.ward.config import BedConfig
from stream.ward.saved_hold import for_journal, from_journal

CONTROL_WAIT_S = 1.0
BEDS_IN_STEP, WAVE_SHIFT_SAMPLES = 16, 3  # if a large ward's waves all fell due at once, most would be late

Step = Callable[[BedMonitor], list[Message]]


class Replaced(Exception):
    """The analysis was given up and replaced while this thread was inside it."""


class _Analysis:
    """All that is thrown away after a crash or a stall, the lock too, which a stalled thread still holds."""

    def __init__(self, monitor: BedMonitor) -> None:
        self.monitor = monitor
        self.lock = threading.Lock()
        self.busy = False
        self.shape: tuple[float, list[str]] | None = None
        self.conditions: Conditions | None = None  # those that the monitor has heard of


class LiveBed:
    """Every method publishes what it causes. `on_alarm` hears of each alarm change and must not block."""

    def __init__(
        self, config: BedConfig, server: MonitorServer, on_alarm: Callable[[Message], None], number: int = 0
    ) -> None:
        self.config = config
        self._first_wave_samples = WAVE_SAMPLES - number // BEDS_IN_STEP * WAVE_SHIFT_SAMPLES % WAVE_SAMPLES
        self.name = bed_name(config.name)
        self.t = 0.0
        self.lsl_t: float | None = None  # the stamp of the newest sample
        restored = server.restore(self.name)
        self.in_standby = restored.standby
        self._alarms = {alarm["id"]: alarm for alarm in restored.active_alarms}
        self._server = server
        self._on_alarm = on_alarm
        by_condition = {alarm["condition"]: alarm for alarm in restored.active_alarms}
        journal_fault = by_condition.get("journal_fault", {}).get("text")
        self.facts = BedFacts(from_journal(restored.hold), journal_fault)
        self._conditions: Conditions = {}
        self._order_first = threading.Lock()  # a reader that is behind would never let an order have its turn
        self._analysis = self._new_analysis()

    @property
    def analysing(self) -> bool:
        return self._analysis.busy

    @property
    def n_wanted(self) -> int:
        return self._analysis.monitor.n_wanted

    @property
    def hold(self) -> Hold | None:
        return for_journal(self.facts.hold)

    def begin(self, fs_hz: float, leads: Sequence[str], absent_s: float | None) -> None:
        """Expect a new connection's samples, `absent_s` after the last ones of the one before."""
        analysis = self._analysis

        def step(monitor: BedMonitor) -> list[Message]:
            if analysis.shape != (fs_hz, list(leads)):
                monitor.configure(fs_hz, leads)
                analysis.shape = (fs_hz, list(leads))
            if absent_s is not None:
                monitor.skip(max(1, round(absent_s * fs_hz)))
            return []

        self._run(step)

    def push(self, samples: Samples, clock_offset_s: float | None) -> None:
        analysis = self._analysis
        assert analysis.shape is not None
        fs_hz, leads = analysis.shape
        with self._order_first:
            pass
        with analysis.lock:
            monitor, stamps = analysis.monitor, samples.stamps
            if clock_offset_s is not None:
                self.lsl_t = stamps.item(-1) + clock_offset_s
            analysis.busy = True
            try:
                for outcome in monitor.follow(samples.values_uv):  # each leaves before the next is made
                    message = monitor.message_of(outcome)
                    self._catch_up(analysis)
                    if clock_offset_s is not None:
                        n_later = min(round((self.t - message["t"]) * fs_hz), len(stamps) - 1)
                        message["lsl_t"] = stamps.item(-1 - n_later) + clock_offset_s
                    self._publish([message])
            finally:
                analysis.busy = False
            self._catch_up(analysis)
            self._server.keep_ecg(self.name, self.t, fs_hz, leads, samples.values_uv)
            self._apply_conditions(analysis)

    def skip(self, n_samples: int) -> None:
        def step(monitor: BedMonitor) -> list[Message]:
            monitor.skip(n_samples)
            return []

        self._run(step)

    def publish_detail(self) -> None:
        self._run(lambda monitor: [detail] if (detail := monitor.detail()) else [])

    def acknowledge(self, alarm_id: str | None = None) -> list[Message]:
        return self._obey(lambda monitor: monitor.acknowledge(alarm_id))

    def standby(self) -> list[Message]:
        return self._obey(BedMonitor.standby)

    def discharge(self) -> list[Message]:
        def step(monitor: BedMonitor) -> list[Message]:
            self.in_standby = True  # first, or the reader could hold the bed to its old device again
            self.facts.hold.release()
            # The monitor forgets its conditions, but all except those about this patient may still hold.
            self._conditions = {**self._conditions, "other_device": None, "unwatched": None}
            return monitor.discharge()

        return self._obey(step)

    def accept(self) -> list[Message]:
        def step(monitor: BedMonitor) -> list[Message]:
            self.facts.hold.accept()
            self._conditions = {**self._conditions, "other_device": None}
            return []

        return self._obey(step)

    def set_journal_fault(self, text: str | None) -> None:
        self.facts.journal_fault = text

    def set_conditions(self, conditions: Conditions) -> None:
        """For the watchdog alone. Never waits: a busy analysis takes them up next."""
        if conditions != self._conditions:
            self._conditions = conditions
        analysis = self._analysis
        if analysis.conditions is not self._conditions and analysis.lock.acquire(blocking=False):
            try:
                self._apply_conditions(analysis)
            finally:
                analysis.lock.release()

    def restart_analysis(self, why: str) -> None:
        """Start afresh, keeping only the time and the alarms."""
        self.facts.failure = time.monotonic(), why
        self._analysis = self._new_analysis()

    def _new_analysis(self) -> _Analysis:
        return _Analysis(
            BedMonitor(
                self.name,
                self.config.settings,
                active_alarms=list(self._alarms.values()),
                standby=self.in_standby,
                waves=True,
                first_wave_samples=self._first_wave_samples,
                start_t=self.t,
            )
        )

    def _obey(self, step: Step) -> list[Message]:
        with self._order_first:
            return self._run(step, CONTROL_WAIT_S)

    def _run(self, step: Step, timeout_s: float = -1) -> list[Message]:
        analysis = self._analysis
        if not analysis.lock.acquire(timeout=timeout_s):
            raise InputError(f"bed {self.name} is busy; try again in a few seconds")
        try:
            analysis.busy = True
            messages = step(analysis.monitor)
            self._catch_up(analysis)
            self._publish(messages)
            self._apply_conditions(analysis)
            return messages
        finally:
            analysis.busy = False
            analysis.lock.release()

    def _apply_conditions(self, analysis: _Analysis) -> None:
        if analysis.conditions is not self._conditions and analysis is self._analysis:
            analysis.conditions = conditions = self._conditions
            self._publish(analysis.monitor.set_conditions(conditions))

    def _catch_up(self, analysis: _Analysis) -> None:
        if analysis is not self._analysis:
            raise Replaced
        self.t = analysis.monitor.t
        self.in_standby = analysis.monitor.in_standby

    def _publish(self, messages: list[Message]) -> None:
        for message in messages:
            if message["lsl_t"] is None:
                message["lsl_t"] = self.lsl_t
        self._server.publish(messages)
        for message in messages:
            if message["kind"] == "alarm":
                if message["state"] == "cleared":
                    self._alarms.pop(message["id"], None)
                else:
                    self._alarms[message["id"]] = message
                self._on_alarm(message)
