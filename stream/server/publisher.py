"""One PUB socket."""

import time
from collections import Counter
from functools import cache

import msgpack
import zmq
import zmq.backend

from stream.protocol.messages import Message, bed_name
from stream.protocol.wire import topic

_MORE = int(zmq.SNDMORE)
_send = zmq.backend.Socket.send  # without the checks of the usual one, which cost as much
_topic = cache(topic)


class Publisher:
    """Stamps and sends messages. For one thread at a time."""

    def __init__(self, socket: zmq.Socket, run: str) -> None:
        self._run = run
        self._socket: zmq.Socket | None = socket
        self._packer = msgpack.Packer(unicode_errors="replace")
        self._sent: Counter[tuple[str, str]] = Counter()

    def stamp(self, message: Message) -> None:
        """Set `run`, `seq` and `wall`. Callers that use this and `send` keep the order themselves."""
        message["bed"] = bed = bed_name(message["bed"])
        key = message["kind"], bed
        message["run"] = self._run
        message["seq"] = self._sent[key] = self._sent[key] + 1
        message["wall"] = time.time()

    def send(self, message: Message) -> None:
        if self._socket is not None:
            body = self._packer.pack(message)
            _send(self._socket, _topic(message["kind"], message["bed"]), _MORE)
            _send(self._socket, body)

    def publish(self, message: Message) -> None:
        self.stamp(message)
        self.send(message)

    def close(self) -> None:
        """Let go of the socket. A journal that is slow to stop then publishes into nothing."""
        self._socket = None
