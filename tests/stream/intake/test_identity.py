"""What tells real LSL streams apart."""

import time

import numpy as np
import pytest

from replay.live.local_monitor import unique_name
from stream.intake.lsl import pylsl
from stream.intake.lsl.discovery import look
from stream.intake.lsl.identity import describe, device_of
from stream.intake.lsl.inlet import Inlet
from tests.support.lsl import Device, ecg_channels
from tests.support.processes import wait_until


def test_an_id_that_is_made_up_at_each_start_does_not_make_another_device():
    first, restarted, numbered = (
        device_of(pylsl.StreamInfo("strap", "ECG", 1, fs_hz, "float32", source_id))
        for source_id, fs_hz in (("-4417276706812531889", 250), ("731125339048823311", 256), ("7311", 250))
    )
    assert restarted.is_like(first) and not numbered.is_like(first)


def test_a_stream_is_found_by_name_source_id_or_host():
    name, source_id = unique_name('it\'s "quoted" & <odd>'), unique_name("serial")
    with Device(name, 250, 1, source_id=source_id), Device(name, 250, 1):
        sighting = wait_until(lambda: len((seen := look()).matching(name)) == 2 and seen)
    [info] = sighting.matching(source_id)
    assert len(sighting.matching(f"{name}@{info.hostname()}")) == 2
    assert sighting.matching(f"{name}@elsewhere") == []


def test_among_streams_of_one_name_the_ecg_ranks_first_and_one_like_the_beds_own_is_dated():
    name, axes = unique_name("with motion"), [{"label": axis, "unit": "mg"} for axis in "XYZ"]
    began = time.monotonic()
    with (
        Device(name, 250, ecg_channels("I", "II")),
        Device(name, 200, axes, "Accelerometer", source_id="motion") as sensor,
        Device(name, 0, 1, "Markers", "string", source_id="markers"),
    ):
        made = time.monotonic()
        infos = wait_until(lambda: len(seen := look().matching(name)) == 3 and seen)
        infos.sort(key=lambda info: info.type())
        held = device_of(infos[1])._replace(uid="before")
        motion, ecg, markers = wait_until(lambda: (streams := describe(infos, held))[1].made_at and streams)
        assert not sensor.outlet.have_consumers()
    assert [each.has_ecg_type for each in (motion, ecg, markers)] == [False, True, False]
    assert ecg.ecg_rank > max(motion.ecg_rank, markers.ecg_rank)
    assert began - 0.25 < ecg.made_at < made + 0.25


def test_a_devices_computer_is_known_from_its_first_samples_even_if_its_clock_has_not_answered():
    name = unique_name("slow clock")
    with Device(name, 250, ecg_channels("I")) as device:
        [info] = wait_until(lambda: look().matching(name))
        inlet = Inlet(info, None, None, buffer_bytes=1e6, clock_offset_s=0.0)
        by_clock, inlet.clock_offset_s = inlet.booted_wall, None
        assert inlet.booted_wall is None
        device.wait_for_consumer()
        before_s = pylsl.local_clock()
        device.outlet.push_chunk(np.zeros((5, 1)), before_s)
        wait_until(lambda: inlet.pull(time.monotonic()))
        assert inlet.booted_wall == pytest.approx(by_clock, abs=pylsl.local_clock() - before_s + 0.1)
