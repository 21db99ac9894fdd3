"""One connection to one outlet, giving the ECG leads in microvolts."""

import math
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from dsp.limits import MIN_RATE_HZ
from stream.intake.gaps import Samples
from stream.intake.lsl import metadata, pylsl
from stream.intake.lsl.identity import booted_wall, device_of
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
        clock_offset_s: float | None = None,
    ) -> None:
        metadata.check_header(info)
        self.fs_hz: float = info.nominal_srate()
        self.device = device_of(info)
        self._place = f"{info.name()} on {info.hostname()}"
        # A stream that is too slow is refused below, together with whatever else it lacks.
        bytes_per_s = max(self.fs_hz, MIN_RATE_HZ) * (8 * info.channel_count() + _SAMPLE_OVERHEAD_BYTES)
        buffer_s = int(min(MAX_BUFFER_S, max(MIN_BUFFER_S, buffer_bytes / bytes_per_s)))
        self._inlet = pylsl.StreamInlet(info, max_buflen=buffer_s, recover=False)
        selection = metadata.choose(self._inlet.info(metadata.TIMEOUT_S), leads, unit, time_scale)
        self.leads = list(selection.names)
        self._indices = np.array(selection.indices)
        self._scales_uv = np.array(selection.scales_uv, dtype=np.float64)
        self._puller = Puller(self._inlet, round(_PULL_S * self.fs_hz))
        self.has_backlog = False  # the last pull could not take all
        self.waited_s = 0.0  # for how long the samples of the last pull had been here, at most
        self._n_ready = self._n_pulled = 0
        # For a backlog, pairs of a time and a count: the samples up to that count came after that time.
        self._arrivals: deque[tuple[float, int]] = deque()
        # What to add to a stamp to have it on this machine's clock; None until that is known.
        self.clock_offset_s = clock_offset_s
        self._offset_by_stamps_s = math.inf  # too large by the samples' time on the way
        self.update_clock_offset(metadata.TIMEOUT_S if clock_offset_s is None else 0.0)
        self.connected_at = time.monotonic()
        self._inlet.open_stream(metadata.TIMEOUT_S)
        self._pulled_at = time.monotonic()

    def __str__(self) -> str:
        return f"{self._place}, {self.fs_hz:g} Hz, leads {', '.join(self.leads)}"

    @property
    def booted_wall(self) -> float | None:
        """Until the device's clock is known, its stamps stand in. Otherwise any clone could take the bed."""
        offset_s = self._offset_by_stamps_s if self.clock_offset_s is None else self.clock_offset_s
        return booted_wall(offset_s) if math.isfinite(offset_s) else None

    def wait(self, timeout_s: float) -> None:
        """Wait until there is a sample to pull."""
        with suppress(pylsl.util.LostError):  # the pull will say so
            self._n_ready = self._n_ready or self._puller.wait(timeout_s)

    def pull(self, now: float) -> Samples | None:
        """The samples that are here, up to a limit."""
        puller, before, self._pulled_at = self._puller, self._pulled_at, now
        n_samples, self._n_ready = self._n_ready + puller.drain(self._n_ready), 0
        self.has_backlog = n_samples == len(puller.stamps)
        self.waited_s = now - (self._arrivals[0][0] if self._arrivals else before) if n_samples else 0.0
        self._n_pulled += n_samples
        if self.has_backlog:
            self._arrivals.append((before, self._n_pulled + self.count_waiting()))
        while self._arrivals and (not self.has_backlog or self._arrivals[0][1] <= self._n_pulled):
            self._arrivals.popleft()
        if not n_samples:
            return None
        if self.clock_offset_s is None:
            offset_s = pylsl.local_clock() - puller.stamps.item(n_samples - 1)
            self._offset_by_stamps_s = min(self._offset_by_stamps_s, offset_s)
        values_uv = puller.values[:n_samples].take(self._indices, axis=1)
        values_uv *= self._scales_uv
        return Samples(values_uv, puller.stamps[:n_samples].copy())

    def count_waiting(self) -> int:
        """The number of samples that are not pulled yet. It works even after the stream has gone."""
        return self._puller.count_waiting()

    def update_clock_offset(self, timeout_s: float = 0.0) -> None:
        with suppress(pylsl.util.TimeoutError):  # the first estimate can take liblsl several seconds
            self.clock_offset_s = self._inlet.time_correction(timeout_s)

    def close(self) -> None:
        """Disconnect. This may wait for liblsl's threads."""
        del self._puller, self._inlet
