"""Samples that were taken before a discharge, however late they come."""

import numpy as np

from stream.intake.gaps import Break, Piece, Samples
from stream.intake.gaps.finder import MAX_HOLD_S
from stream.intake.lag import Lag

MARGIN_S, SPEED_MARGIN = 0.1, 0.1  # for the least delay on the way, and the error of a replay's speed


class StaleSamples:
    """Turns them into a gap. They are dated by their stamps, from the last arrival before it was known."""

    def __init__(self, lag: Lag, discharged_at: float, speed: float, waiting_s: float) -> None:
        sampled_at = lag.at - lag.seconds
        span_s = (discharged_at - sampled_at + MARGIN_S) * (speed + SPEED_MARGIN * (speed - 1))
        span_s = max(span_s, waiting_s)
        self.uid = lag.uid
        self._until_stamp = lag.stamp + span_s
        self._left_s = span_s + MAX_HOLD_S  # in case the stamps never get there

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
