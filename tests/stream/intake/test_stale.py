"""A link is cut at 100 s, the patient is discharged at 110 s, and then all that waited comes."""

import numpy as np
import pytest

from stream.intake.gaps import Break, Samples
from stream.intake.lag import Lag
from stream.intake.lsl import pylsl
from stream.intake.stale import StaleSamples

FS_HZ, LAST_STAMP = 100, 5000.0


def first_kept_s(stamps_s, lag_s=0.0, speed=1.0, waiting_s=0.0):
    """Of the signal after the cut."""
    stale = StaleSamples(Lag("uid", 100.0, LAST_STAMP, None, lag_s, lag_s), 110.0, speed, waiting_s)
    samples = Samples(np.arange(len(stamps_s))[:, None] / FS_HZ, LAST_STAMP + stamps_s)
    pieces = stale.cut([samples.cut(n, n + 30) for n in range(0, len(stamps_s), 30)], FS_HZ)
    kept = np.concatenate([piece.values_uv for piece in pieces if isinstance(piece, Samples)])
    assert len(kept) + sum(piece.n_lost for piece in pieces if isinstance(piece, Break)) == len(stamps_s)
    return kept[0, 0]


TIMES_S = np.arange(1, 200 * FS_HZ) / FS_HZ


@pytest.mark.parametrize(
    ("stamps_s", "options", "least_s", "most_s"),
    [
        pytest.param(TIMES_S, {}, 10, 11.2, id="real time"),
        pytest.param(TIMES_S, {"lag_s": 40}, 50, 51.2, id="late already"),
        pytest.param(TIMES_S, {"speed": 10}, 100, 125, id="sped up"),
        pytest.param(TIMES_S, {"waiting_s": 150}, 149.9, 150.1, id="a burst that is not analysed yet"),
        pytest.param(TIMES_S + 20, {}, 0, 0, id="nothing was held back"),
        pytest.param(TIMES_S - 3600, {}, 10, 17, id="the clock was set back"),
    ],
)
def test_what_was_sampled_before_the_discharge_becomes_a_gap(stamps_s, options, least_s, most_s):
    assert least_s <= first_kept_s(stamps_s, **options) <= most_s


@pytest.mark.parametrize(
    ("age_s", "connected_at", "n_kept"),
    [(8, 100, 390), (0, 100, 1000), (3600, 104, 790), (3600, 108, 1000)],
    ids=["held back", "fresh", "a wrong clock", "connected after it"],
)
def test_a_stream_whose_first_samples_come_at_108_s_after_a_discharge_at_105_s(age_s, connected_at, n_kept):
    stamps = pylsl.local_clock() - age_s + np.arange(1000) / FS_HZ
    stale = StaleSamples.of_new_stream(Lag("uid", 108.0, stamps[0], 0.0), connected_at, 105.0)
    assert len(stale.cut([Samples(np.zeros((1000, 1)), stamps)], FS_HZ)[-1].stamps) == pytest.approx(
        n_kept, abs=50
    )
