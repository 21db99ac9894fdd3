import threading
import time

import numpy as np
import pytest

from dsp.errors import InputError
from replay.live.local_monitor import unique_name
from replay.player import Player
from replay.readers import Gap, Recording, from_array
from stream.intake.lsl import pylsl
from stream.intake.lsl.inlet import Inlet
from tests.support.processes import wait_until

SIGNAL = np.arange(2000).reshape(1000, 2) + 1 / 3


def read(name, n_samples):
    [info] = pylsl.resolve_byprop("name", name, timeout=30)
    inlet = Inlet(info, None, None, buffer_bytes=1e7)
    parts = []

    def enough():
        inlet.wait(0.1)
        if samples := inlet.pull(time.monotonic()):
            parts.append(samples)
        return sum(len(part.stamps) for part in parts) >= n_samples

    wait_until(enough)
    values, stamps = map(np.concatenate, zip(*parts, strict=True))
    return inlet, values[:n_samples], (stamps[:n_samples] - stamps[0]) * inlet.fs_hz


def test_a_late_consumer_gets_every_sample_exactly_with_labels_and_stamps_on_the_grid():
    name = unique_name("exact")
    with Player(from_array(SIGNAL, 250, ["II", "V5 & <x>"], "r"), name, speed=50, chunk=7):
        inlet, values, positions = read(name, 1000)
    assert (inlet.fs_hz, inlet.leads) == (250, ["II", "V5 & <x>"])
    assert np.array_equal(values, SIGNAL)
    assert positions == pytest.approx(np.arange(1000), abs=1e-3)


def test_a_gap_shows_in_the_stamps_and_a_loop_goes_on_counting():
    name = unique_name("loop")
    recording = Recording("r", 250, ["I", "II"], None, lambda: iter([SIGNAL[:33], Gap(100), SIGNAL[33:50]]))
    with Player(recording, name, speed=10, chunk=8, loop=True):
        _, values, positions = read(name, 100)
    once = np.r_[0:33, 133:150]
    assert np.array_equal(values, np.tile(SIGNAL[:50], (2, 1)))
    assert positions == pytest.approx(np.r_[once, once + 150], abs=1e-3)


def test_lateness_does_not_add_up():
    pushes = []

    def dawdle(*push):
        pushes.append(push)
        threading.Event().wait(0.05 if len(pushes) == 3 else 0)

    recording = from_array(SIGNAL, 500, ["I", "II"], "r")
    Player(recording, unique_name("pace"), speed=10, chunk=50, wait=False, on_push=dawdle).play()
    index, due, sent = np.transpose(pushes)
    assert index.tolist() == list(range(49, 1000, 50))
    assert np.diff(due) == pytest.approx(0.01)
    assert np.all(sent >= due - 1e-3)


def test_a_fault_in_the_record_reaches_the_caller():
    def blocks():
        yield SIGNAL
        raise InputError("damaged")

    player = Player(Recording("r", 250, ["I", "II"], None, blocks), unique_name("bad"), 100, wait=False)
    with pytest.raises(InputError, match="damaged"), player:
        assert player.finished.wait(30)


@pytest.mark.parametrize(
    "bad", [{"speed": 0}, {"speed": np.nan}, {"chunk": 0}, {"name": ""}, {"name": "a\nb"}]
)
def test_bad_options_are_named(bad):
    with pytest.raises(InputError, match=f"--{next(iter(bad))}"):
        Player(from_array(SIGNAL, 250, ["I", "II"], "r"), **{"name": "x", **bad})
