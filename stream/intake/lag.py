"""How old a stream's newest sample is when it comes, over the least that it has been."""

from typing import NamedTuple

MAX_DRIFT = 0.01  # more than any clock has
LATE_S, CAUGHT_UP_S = 6.0, 3.0
SLACK_S = 1.0  # by which stamps may be untidy


class Lag(NamedTuple):
    """Of one stream, whatever becomes of the connection to it.

    Stamps and the count of samples must both show a lag: a clock that is set back fools only the first, and a
    loss only the second.
    """

    uid: str
    at: float  # time.monotonic() of the last arrival
    stamp: float
    offset_s: float | None  # of the device's clock
    by_stamps_s: float = 0.0
    by_count_s: float = 0.0

    @property
    def seconds(self) -> float:
        return min(self.by_stamps_s, self.by_count_s)

    def after(self, now: float, stamp: float, offset_s: float | None, received_s: float) -> "Lag":
        passed_s = (now - self.at) * (1 if self.seconds > LATE_S else 1 - MAX_DRIFT)
        stamps_s = stamp - self.stamp
        if offset_s is not None and self.offset_s is not None:
            stamps_s += offset_s - self.offset_s
        # Stamps that start again say nothing of the outage before.
        by_stamps_s = max(0.0, self.by_stamps_s + (passed_s - stamps_s if stamps_s > -SLACK_S else 0.0))
        by_count_s = max(0.0, self.by_count_s + passed_s - received_s)
        most_s = min(by_stamps_s, by_count_s) + SLACK_S
        return Lag(self.uid, now, stamp, offset_s, min(by_stamps_s, most_s), min(by_count_s, most_s))
