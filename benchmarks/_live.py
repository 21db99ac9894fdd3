"""What the live benchmarks share: a subscriber with nothing between it and the socket."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import msgpack
import psutil
import zmq

from stream.protocol.messages import Message
from stream.protocol.wire import ALARM_PORT, DATA_PORT, Address


@contextmanager
def plain_subscriber(address: str, *kinds: str) -> Iterator[zmq.Socket]:
    socket: zmq.Socket = zmq.Context.instance().socket(zmq.SUB)
    with socket:
        socket.linger = socket.rcvhwm = 0
        socket.reconnect_ivl = 10
        for kind in kinds:
            socket.subscribe(f"{kind}/")
        for port in (ALARM_PORT, DATA_PORT):
            socket.connect(Address.parse(address).endpoint(port))
        yield socket


def receive(socket: zmq.Socket, timeout_s: float) -> Message | None:
    if socket.rcvtimeo != round(1000 * timeout_s):
        socket.rcvtimeo = round(1000 * timeout_s)
    try:
        socket.recv()
    except zmq.Again:
        return None
    return msgpack.unpackb(socket.recv())


def family(pid: int) -> list[psutil.Process]:
    return [parent := psutil.Process(pid), *parent.children(recursive=True)]


def cpu_s(processes: Iterable[psutil.Process]) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def stolen_s() -> float:
    """For how long a virtual machine's host has kept its cores from it. Only Linux says."""
    return getattr(psutil.cpu_times(), "steal", 0.0)
