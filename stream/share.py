"""How the beds of one process share its memory and its interpreter."""

import threading
import time

BUFFER_BYTES = 512e6  # for samples that wait in all inlets together
PULLS_PER_S = 3200  # of all beds together: a pull costs much the same for one sample as for fifty
TURN_WAIT_S = 0.05


class Share:
    def __init__(self, n_beds: int) -> None:
        self.buffer_bytes = BUFFER_BYTES / max(1, n_beds)
        self._pull_period_s = (n_beds - 1) / PULLS_PER_S
        self._turn = threading.Lock()

    def take_turn(self) -> threading.Lock:
        """Wait for the other beds to finish their chunks, and return the lock to release afterwards.

        Without turns, the threads hand the GIL round at every kernel call and all finish late. A turn is only
        a courtesy: whoever waits too long starts a new queue, so a stalled bed holds the others up just once.
        """
        turn = self._turn
        if not turn.acquire(timeout=TURN_WAIT_S):
            turn = threading.Lock()
            turn.acquire()
            self._turn = turn
        return turn

    def rest(self, pulled_at: float) -> None:
        """Let samples gather, so that many beds make fewer and larger chunks. A single bed never rests."""
        rest_s = pulled_at + self._pull_period_s - time.monotonic()
        if rest_s > 0:
            time.sleep(rest_s)
