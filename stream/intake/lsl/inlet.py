"""One connection to one outlet, giving the ECG leads in microvolts."""

import socket
from collections import deque
from collections.abc import Sequence

import numpy as np

from stream.intake.gaps import Samples
from stream.intake.lsl import metadata, pylsl
from stream.intake.lsl.devices import Device
from stream.intake.lsl.puller import Puller

MAX_BUFFER_S = 360
MIN_BUFFER_S = 10
_PULL_S = 2.0  # of signal at a time, so that a backlog is worked off in short steps
_SAMPLE_OVERHEAD_BYTES = 64


class Inlet:
    """Raises InputError if the stream is unusable, and one of `GONE` at any time once it has gone.

    It never reconnects by itself: liblsl's recovery would carry on at a new rate while reporting the old.
    """

    def __init__(
        self,
        info: pylsl.StreamInfo,
        leads: Sequence[str] | None,
        unit: str | None,
        buffer_bytes: float,
        time_scale: float = 1.0,
    ) -> None:
        metadata.check_header(info, time_scale)
        self.fs_hz: float = info.nominal_srate()
        self.device = Device.of(info)
        self._place = f"{info.name()} on {info.hostname()}"
        bytes_per_s = self.fs_hz * (8 * info.channel_count() + _SAMPLE_OVERHEAD_BYTES)
        buffer_s = int(min(MAX_BUFFER_S, max(MIN_BUFFER_S, buffer_bytes / bytes_per_s)))
        self._inlet = pylsl.StreamInlet(info, max_buflen=buffer_s, recover=False)
        selection = metadata.choose(self._inlet.info(metadata.TIMEOUT_S), leads, unit)
        self.leads = list(selection.names)
        self._indices = np.array(selection.indices)
        self._scales_uv = np.array(selection.scales_uv, dtype=np.float64)
        self._puller = Puller(self._inlet, round(_PULL_S * self.fs_hz))
        self.has_backlog = False  # the last pull could not take all
        self._n_pulled = 0
        self._n_handled = 0
        self._arrivals: deque[tuple[float, int]] = deque()
        # What to add to a stamp to have it on this machine's clock; None until that is known.
        self.clock_offset_s: float | None = 0.0 if info.hostname() == socket.gethostname() else None
        self._inlet.open_stream(metadata.TIMEOUT_S)
        self.update_clock_offset()

    def __str__(self) -> str:
        return f"{self._place}, {self.fs_hz:g} Hz, leads {', '.join(self.leads)}"

    def pull(self, timeout_s: float) -> Samples | None:
        """Wait for one sample and return all that are there. Those of the last call count as handled."""
        self._n_handled = self._n_pulled
        puller = self._puller
        n_samples = puller.drain(0)
        if not n_samples and timeout_s and puller.wait(timeout_s):
            n_samples = 1 + puller.drain(1)
        if not n_samples:
            return None
        self._n_pulled += n_samples
        self.has_backlog = n_samples == len(puller.stamps)
        values_uv = puller.values[:n_samples].take(self._indices, axis=1)
        values_uv *= self._scales_uv
        return Samples(values_uv, puller.stamps[:n_samples].copy())

    def count_waiting(self) -> int:
        """Also once the stream has gone, when they can no longer be pulled. For any thread."""
        return self._puller.count_waiting()

    def update_clock_offset(self) -> None:
        try:
            self.clock_offset_s = self._inlet.time_correction(timeout=0.0)
        except pylsl.util.TimeoutError:
            return  # the first estimate takes liblsl most of a second

    def longest_wait_s(self, now: float) -> float | None:
        """For how long the oldest unhandled sample has been here, or None if there is none.

        To be called regularly, from one other thread: it dates samples by the first call that saw them.
        """
        n_arrived = self._n_pulled + self.count_waiting()
        if not self._arrivals or n_arrived > self._arrivals[-1][1]:
            self._arrivals.append((now, n_arrived))
        while self._arrivals and self._arrivals[0][1] <= self._n_handled:
            self._arrivals.popleft()
        return now - self._arrivals[0][0] if self._arrivals else None
