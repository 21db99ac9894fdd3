"""Sample to subscriber for one bed, beside a relay that only passes chunks from pylsl to pyzmq."""

import argparse
import math
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager

import numpy as np

from benchmarks._analyzing import against
from benchmarks._live import plain_subscriber, receive
from replay.live.latency import Timings, spread
from replay.live.local_monitor import free_address, monitor_process, unique_name
from replay.player import Player
from replay.simulator import Simulation
from stream.intake.lsl import pylsl
from stream.intake.lsl.loopback import confine_to_loopback

BARE_RELAY = """
import sys, msgpack, pylsl, zmq
socket = zmq.Context().socket(zmq.PUB)
socket.bind(sys.argv[1])
inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", sys.argv[2])[0], recover=False, as_numpy=True)
fs_hz, n_samples = inlet.info().nominal_srate(), 0
while True:
    samples, stamps = inlet.pull_chunk(1.0, 1024, min_samples=1)
    if len(stamps):
        n_samples += len(stamps)
        body = {"kind": "wave", "t": (n_samples - 1) / fs_hz, "data": samples.tobytes()}
        socket.send_multipart([b"wave/bed/", msgpack.packb(body)])
"""
KINDS = ("beat", "measure", "wave")
SETTLE_S = 1.0
BEAT_BAR = 4

Start = Callable[[str, str], AbstractContextManager[object]]


@contextmanager
def start_relay(address: str, stream: str) -> Iterator[None]:
    with subprocess.Popen([sys.executable, "-c", BARE_RELAY, address, stream]) as process:
        try:
            yield
        finally:
            process.kill()


def start_monitor(address: str, stream: str) -> AbstractContextManager[object]:
    return monitor_process(address, "--stream", stream)


def delays_s(start: Start, patient: Simulation, seconds: float) -> list[tuple[str, float]]:
    """Each message's kind, and its delay since its newest sample was pushed."""
    address, stream = free_address(), unique_name("relay")
    timings = Timings(patient.fs_hz)
    delays = []
    with (
        plain_subscriber(address, *KINDS) as socket,
        Player(patient.recording(), stream, chunk=1, on_push=timings.note_push),
        start(address, stream),
    ):
        while (message := receive(socket, timeout_s=300)) and message["t"] < SETTLE_S + seconds:
            if message["t"] > SETTLE_S:
                delays.append((message["kind"], message["t"], pylsl.local_clock()))
    return [(kind, received - timings.sent_at(t)) for kind, t, received in delays]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=40, help="of each, in each round")
    parser.add_argument(
        "--rounds", type=int, default=3, help="the two take turns, as the machine's mood changes"
    )
    parser.add_argument("--leads", type=int, default=3)
    options = parser.parse_args(arguments)
    confine_to_loopback()
    patient = Simulation(duration_s=math.inf, n_leads=options.leads)
    relayed, monitored = [], []
    for _ in range(options.rounds):
        relayed += delays_s(start_relay, patient, options.seconds)
        monitored += delays_s(start_monitor, patient, options.seconds)
    rows = {
        "bare relay": [delay for _, delay in relayed],
        "monitor, all messages": [delay for _, delay in monitored],
        **{f"  {kind}": [delay for its, delay in monitored if its == kind] for kind in KINDS},
    }
    print(f"Sample to subscriber, {options.leads} leads at 500 Hz pushed one at a time")
    figures = {name: spread(np.array(delays)) for name, delays in rows.items()}
    for name, row in figures.items():
        print(f"{name:<22} median {row['median_ms']:5.2f} ms, 99th {row['p99_ms']:5.2f} ms of {row['n']}")
    for key, name in (("median_ms", "median"), ("p99_ms", "99th percentile")):
        ratio = figures["monitor, all messages"][key] / figures["bare relay"][key]
        print(f"{name}: {ratio:.2f} times the relay's")
    ratio = figures["  beat"]["median_ms"] / figures["bare relay"]["median_ms"]
    print(
        f"a beat's median: {ratio:.2f} times the relay's", against(f"at most {BEAT_BAR}", ratio <= BEAT_BAR)
    )


if __name__ == "__main__":
    main()
