"""Days of signal through LSL and a real monitor process at full speed: memory and cost must be flat.

Every hour has an episode of alternans, a spell with the leads off, a dropped chunk and a repeated one.
Every day the device is restarted.
"""

import argparse
import statistics
import time
from collections import Counter
from collections.abc import Sequence

import numpy as np
import zmq

from benchmarks._analyzing import against
from benchmarks._live import cpu_s, family, plain_subscriber, receive
from replay.live.local_monitor import free_address, monitor_process, unique_name
from replay.player import open_outlet
from replay.simulator import Episode, LeadOff, Simulation
from stream.intake.lsl import pylsl
from stream.intake.lsl.loopback import confine_to_loopback

HOUR = Simulation(
    duration_s=3600,
    fs_hz=250,
    n_leads=2,
    hr_bpm=75,
    ectopic_share=0.01,
    episodes=[Episode(600, 900, 60)],
    lead_off=[LeadOff(2000, 2030)],
)
CHUNK_S = 2
AHEAD_S = 60  # of signal sent and not yet analysed; far less than LSL would buffer
DROPPED_AT_S, REPEATED_AT_S = 1400, 2800
GROWTH_BAR = 0.05
FLAT_BAR = 1.2  # timings on a shared machine wander by about this much


class Soak:
    def __init__(self, stream: str, socket: zmq.Socket) -> None:
        self.alarms: Counter[str] = Counter()
        self._stream, self._socket = stream, socket
        self._signal_uv = HOUR.signal()
        self._outlet: pylsl.StreamOutlet | None = None
        self._stamp = self._analysed = pylsl.local_clock()

    def restart_device(self) -> None:
        self._outlet = None
        self._outlet = open_outlet(self._stream, HOUR.fs_hz, HOUR.leads)
        if not self._outlet.wait_for_consumers(300):
            raise RuntimeError("the monitor did not connect")

    def play_hour(self) -> None:
        assert self._outlet
        for i, chunk_uv in enumerate(np.split(self._signal_uv, 3600 // CHUNK_S)):
            self._stamp += CHUNK_S
            for _ in range({DROPPED_AT_S: 0, REPEATED_AT_S: 2}.get(i * CHUNK_S, 1)):
                self._outlet.push_chunk(chunk_uv, self._stamp)
            self._await_analysis(AHEAD_S)
        self._await_analysis(CHUNK_S)

    def _await_analysis(self, ahead_s: float) -> None:
        while self._stamp - self._analysed > ahead_s:
            message = receive(self._socket, timeout_s=60)
            if message is None:
                raise RuntimeError("the monitor has stopped analysing")
            if message["kind"] == "measure":
                self._analysed = message["lsl_t"]
            elif message["state"] == "raised":
                self.alarms[message["condition"]] += 1


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=7 * 24)
    hours = max(3, parser.parse_args(arguments).hours)
    confine_to_loopback()
    address, stream = free_address(), unique_name("soak")
    memory_mb, chunk_us, own_us = [], [], []
    with (
        plain_subscriber(address, "measure", "alarm") as socket,
        monitor_process(address, "--stream", stream) as monitor,
    ):
        soak = Soak(stream, socket)
        for hour in range(hours):
            if hour % 24 == 0:
                soak.restart_device()
            before_s, own_before_s = cpu_s(family(monitor.pid)), time.process_time()
            soak.play_hour()
            chunk_us.append(1e6 * (cpu_s(family(monitor.pid)) - before_s) * CHUNK_S / 3600)
            own_us.append(1e6 * (time.process_time() - own_before_s) * CHUNK_S / 3600)
            memory_mb.append(sum(each.memory_info().rss for each in family(monitor.pid)) / 1e6)
            if hour % 24 in (0, 23):
                print(f"  hour {hour + 1}: {memory_mb[-1]:.1f} MB, {chunk_us[-1]:.0f} µs a chunk", flush=True)
    print(f"{hours} hours of {HOUR.n_leads} leads at {HOUR.fs_hz:g} Hz; alarms raised: {dict(soak.alarms)}")
    report(memory_mb, chunk_us, own_us)


def first_and_last(hourly: list[float]) -> tuple[float, float]:
    """The medians of the first and the last seventh, without the hour that loads the caches."""
    span = max(1, len(hourly) // 7)
    return statistics.median(hourly[1 : 1 + span]), statistics.median(hourly[-span:])


def report(memory_mb: list[float], chunk_us: list[float], own_us: list[float]) -> None:
    growth = max(memory_mb) / memory_mb[0] - 1
    print(f"memory: {memory_mb[0]:.1f} MB after the first hour, then at most {growth:.1%} more", end=" ")
    print(against(f"under {GROWTH_BAR:.0%}", growth < GROWTH_BAR))
    first_us, last_us = first_and_last(chunk_us)
    print(f"CPU for a chunk of {CHUNK_S} s: {first_us:.0f} µs at first, {last_us:.0f} µs at last", end=" ")
    print(against(f"flat, taken as at most {FLAT_BAR} times", last_us <= FLAT_BAR * first_us))
    print("the device and subscriber, whose work is the same each hour:", end=" ")
    print("{:.0f} µs at first, {:.0f} µs at last".format(*first_and_last(own_us)))


if __name__ == "__main__":
    main()
