"""Reading a whole recording at once, as only tests may."""

import numpy as np

from replay.readers import Gap, ReadOptions, open_recording


def samples(recording):
    """Every sample, with NaN in the gaps."""
    n_leads = len(recording.leads)
    blocks = [
        np.full((b.n_samples, n_leads), np.nan) if isinstance(b, Gap) else b for b in recording.blocks()
    ]
    assert all(block.dtype == np.float64 for block in blocks)
    return np.concatenate(blocks)


def read(path, **options):
    recording = open_recording(path, ReadOptions(**options))
    return recording, samples(recording)
