"""The columns of a table that count time or rows, and the sampling rate that follows."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dsp.errors import InputError
from dsp.limits import MAX_RATE_HZ, MIN_RATE_HZ
from replay.readers.stamps import roundest, sampling_step
from stream.channels import Channel

RATE_TOLERANCE = 0.02  # a device's clock against its nominal rate

_TIME_NAME = re.compile(
    r"t|ts|[mnuµμ]?s|m?secs?|(?:milli|micro)?seconds?|millis|.*(?:time|elapsed|zeit|temps|tiempo|tempo|tijd).*"
)
_SECONDS_PER = {
    r"s|secs?|seconds?": 1.0,
    r"ms|msecs?|millis|milliseconds?": 1e-3,
    r"[uµμ]s|microseconds?": 1e-6,
    r"ns|nanoseconds?": 1e-9,
    r"min|minutes?": 60.0,
}


class Timing(NamedTuple):
    fs_hz: float
    column: int | None = None
    scale_s: float = 1.0


def is_time(channel: Channel) -> bool:
    return bool(_TIME_NAME.fullmatch(channel.name.lower()))


def is_steady_count(values: np.ndarray) -> bool:
    """No ECG climbs for ever."""
    steps = np.diff(values[np.isfinite(values)])
    return len(steps) >= 10 and bool((steps >= 0).all()) and sampling_step(values) is not None


def _scales_s(channel: Channel, step: float, given_hz: float | None) -> list[float]:
    """What one unit of a time column may be, likeliest first."""
    for text in (channel.unit.lower(), channel.name.lower()):
        for pattern, scale_s in _SECONDS_PER.items():
            if re.fullmatch(pattern, text):
                return [scale_s]
    if given_hz or step > 1.001:  # the limits on the rate leave room for one of these at most
        return [1.0, 1e-3, 1e-6, 1e-9]
    return [1.0] if step < 0.999 else []  # a step of 1 may count rows or milliseconds


def find_timing(
    times: dict[int, tuple[Channel, np.ndarray]],
    given_hz: float | None,
    title_hz: float | None,
    warn: Callable[[str], None],
) -> Timing:
    """The rate that the file shows, or else `given_hz`, which also settles what rounded stamps leave open."""
    told_hz = title_hz or given_hz
    found = []
    for column, (channel, stamps) in times.items():
        if estimate := sampling_step(stamps):
            step, precision = estimate
            scales_s = _scales_s(channel, step, told_hz)
            for scale_s in scales_s:
                fs_hz = roundest(1 / (step * scale_s), precision)
                if told_hz and abs(fs_hz / told_hz - 1) <= RATE_TOLERANCE:
                    return Timing(told_hz, column, scale_s)
                in_limits = MIN_RATE_HZ <= fs_hz <= MAX_RATE_HZ
                is_certain = channel.name and scale_s in _scales_s(channel, step, None)
                if (in_limits and is_certain) or (not told_hz and (in_limits or len(scales_s) == 1)):
                    found.append((not in_limits, precision, Timing(fs_hz, column, scale_s)))
    if found:
        timing = min(found)[-1]
        if title_hz:
            warn(
                f"its title says {title_hz:g} Hz, but its time column shows {timing.fs_hz:g} Hz, which was used"
            )
        return timing
    if told_hz:
        return Timing(told_hz)
    cause = "its time or row numbers do not show" if times else "it has no time column to show"
    raise InputError(f"{cause} the sampling rate; add --fs with the rate in Hz")
