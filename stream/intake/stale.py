"""Samples that were taken before a discharge, however late they come."""

import numpy as np

from stream.intake.gaps import Break, Piece, Samples
from stream.intake.gaps.finder import MAX_HOLD_S
from stream.intake.lag import Lag
from stream.intake.lsl import pylsl

MARGIN_S, SPEED_MARGIN = 0.1, 0.1  # for the least delay on the way, and the error of a replay's speed
DOUBT_S = 1.0  # more, on a link that is behind: a slow one also skews the device's clock


class StaleSamples:
    """Turns them into a gap. They are dated by their stamps, from the last arrival before it was known."""

    def __init__(self, lag: Lag, discharged_at: float, speed: float, waiting_s: float) -> None:
        behind_s = discharged_at - lag.at + lag.seconds
        margin_s = MARGIN_S + min(max(behind_s, 0.0), DOUBT_S)
        span_s = (behind_s + margin_s) * (speed + SPEED_MARGIN * (speed - 1))
        span_s = max(span_s, waiting_s) if waiting_s else span_s
        self.uid = lag.uid
        self._until_stamp = lag.stamp + span_s
        self._left_s = max(span_s, 0.0) + MAX_HOLD_S  # in case the stamps never get there

    @classmethod
    def of_new_stream(cls, first: Lag, connected_at: float, discharged_at: float) -> "StaleSamples":
        """With no earlier arrival, its first sample is as old as its stamp says, or as the connection."""
        age_s = first.at - connected_at
        if first.offset_s is not None:
            age_s = min(age_s, max(0.0, pylsl.local_clock() - first.stamp - first.offset_s))
        return cls(first._replace(at=first.at - age_s), discharged_at, 1.0, 0.0)

    def cut(self, pieces: list[Piece], fs_hz: float) -> list[Piece]:
        kept: list[Piece] = []
        for piece in pieces:
            if self._left_s > 0 and isinstance(piece, Samples):
                is_fresh = np.append(piece.stamps > self._until_stamp, True)
                n_stale = int(is_fresh.argmax())
                self._left_s = self._left_s - n_stale / fs_hz if n_stale == len(piece.stamps) else 0.0
                kept += [Break(n_stale)] if n_stale else []
                kept += [piece.cut(n_stale)] if n_stale < len(piece.stamps) else []
            else:
                kept.append(piece)
        return kept
