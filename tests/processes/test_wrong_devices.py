"""Devices that are stuck, out of step or somebody else's, against a real monitor process."""

import threading
from contextlib import ExitStack, contextmanager, suppress
from functools import partial

import pytest

from dsp.errors import InputError
from replay.live.local_monitor import unique_name
from replay.simulator import Episode, Simulation
from stream.client.control_client import ControlClient
from stream.intake.lsl import pylsl
from tests.support.lsl import Device, ecg_channels, monitoring
from tests.support.processes import alternans, wait_until

FS_HZ, CHUNK = 250, 25
CHANNELS = ecg_channels("I", "II")
PLAIN_UV = Simulation(duration_s=150, fs_hz=FS_HZ, n_leads=2).signal()
SICK_UV = Simulation(duration_s=60, fs_hz=FS_HZ, n_leads=2, episodes=[Episode(0, 60, 30)]).signal()

# The words that name the cause; the declared rate; chunks a second; each chunk's place and last stamp.
OUT_OF_STEP = {
    "resent": ("repeats", FS_HZ, 10, lambda i, now: (min(i, 20), min(i, 20) / 10)),
    "resent afresh": ("repeats", FS_HZ, 10, lambda i, now: (min(i, 20), now)),
    "half speed": ("of real time", FS_HZ, 5, lambda i, now: (i, i / 10)),
    "milliseconds": ("milliseconds", FS_HZ, 10, lambda i, now: (i, 1000 * now)),
    "declared high": ("rate of 500 Hz", 500, 10, lambda i, now: (i, now)),
    "declared low": ("rate of 125 Hz", 125, 10, lambda i, now: (i, now)),
}
BEDS = (*OUT_OF_STEP, "sped up", "twin", "stranger", "restarted", "with motion", "reasons", "emptied")


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    streams = {bed: unique_name(bed) for bed in BEDS}
    config = tmp_path_factory.mktemp("ward") / "ward.toml"
    config.write_text(
        "[settings]\noverload_s = 600\nfirst_signal_s = 600\n"
        + "".join(f'[[bed]]\nname = "{bed}"\nstream = "{stream}"\n' for bed, stream in streams.items())
    )
    with monitoring("--config", config) as (_, listener):
        listener.streams, listener.control = streams, ControlClient(listener.address)
        yield listener


@contextmanager
def sending(device, chunks_per_s, place_and_stamp):
    stop = threading.Event()

    def send():
        device.wait_for_consumer()
        device.start = pylsl.local_clock()
        for i in range(1, 10**6):
            if stop.wait(max(0, device.start + i / chunks_per_s - pylsl.local_clock())):
                return
            place, stamp = place_and_stamp(i, pylsl.local_clock() - device.start)
            first = place * CHUNK % len(PLAIN_UV)
            device.outlet.push_chunk(PLAIN_UV[first : first + CHUNK], device.start + stamp)

    thread = threading.Thread(target=send, daemon=True)
    with device:
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()


def wait_for_text(ward, bed, words):
    wait_until(lambda: words in ward.active(bed).get("out_of_step", {}).get("text", ""), what=bed)


def test_each_device_out_of_step_is_named_and_a_sped_up_one_is_not(ward):
    with ExitStack() as stack:
        stack.enter_context(
            sending(Device(ward.streams["sped up"], FS_HZ, CHANNELS), 40, lambda i, now: (i, i / 10))
        )
        for bed, (_, fs_hz, *how) in OUT_OF_STEP.items():
            stack.enter_context(sending(Device(ward.streams[bed], fs_hz, CHANNELS), *how))
        for bed, (words, *_) in OUT_OF_STEP.items():
            wait_for_text(ward, bed, words)
        ward.wait_for_time("sped up", 60)
        for bed in OUT_OF_STEP:
            assert ("out_of_step", "cleared") not in ward.changes(bed)
            assert {condition for condition, _ in ward.changes(bed)} == {"out_of_step"}
        assert ward.changes("sped up") == []
    with Device(ward.streams["declared high"], FS_HZ, CHANNELS) as mended, mended.playing(PLAIN_UV):
        wait_until(lambda: not ward.active("declared high"))
        ward.wait_for_beats("declared high", 10)
        assert ward.of("declared high", "measure")[-1]["hr_bpm"] == pytest.approx(100, abs=5)


@contextmanager
def alarming(listener, bed, stream, **options):
    with Device(stream, FS_HZ, CHANNELS, **options) as device:
        device.wait_for_consumer()
        device.push(SICK_UV)
        listener.wait_for_time(bed, 59.9)
        listener.wait_for_change(bed, "twa", "raised")
        yield device


def test_a_twin_does_not_take_over_but_the_first_may_return_beside_it(ward):
    name = ward.streams["twin"]
    with ExitStack() as stack:
        with alarming(ward, "twin", name) as first, first.playing(SICK_UV):
            twin = stack.enter_context(Device(name, FS_HZ, CHANNELS))
            stack.enter_context(twin.playing(PLAIN_UV))
            ward.wait_for_beats("twin", 3)
        wait_until(lambda: sorted(ward.active("twin")) == ["other_device", "twa"])
        assert not twin.outlet.have_consumers()
        with Device(name, FS_HZ, CHANNELS) as again, again.playing(SICK_UV):
            wait_until(lambda: list(ward.active("twin")) == ["twa"])
            assert again.outlet.have_consumers() and not twin.outlet.have_consumers()
        wait_until(lambda: "other_device" in ward.active("twin"))
        ward.control.discharge("twin")
        twin.wait_for_consumer()
        ward.wait_for_beats("twin")
        wait_until(lambda: not ward.active("twin"))
    assert ward.changes("twin", "twa") == [("twa", "raised"), ("twa", "cleared")]
    assert "discharged" in [a for a in ward.of("twin", "alarm") if a["condition"] == "twa"][-1]["text"]


def test_another_device_needs_the_users_word_even_in_standby(ward):
    name = ward.streams["stranger"]
    with alarming(ward, "stranger", name), pytest.raises(InputError, match="no other device"):
        ward.control.accept("stranger")
    ward.control.standby("stranger")
    with Device(name, FS_HZ, CHANNELS, source_id="another") as other, other.playing(SICK_UV):
        wait_until(lambda: "other_device" in ward.active("stranger"))
        assert not other.outlet.have_consumers()
        with alternans("accept", "stranger", "--connect", ward.address) as command:
            command.wait_for("same patient")
        ward.wait_for_beats("stranger")
        wait_until(lambda: list(ward.active("stranger")) == ["twa"])


def test_a_discharged_bed_is_not_held_by_its_idle_device(ward):
    name = ward.streams["emptied"]
    with alarming(ward, "emptied", name) as first:
        ward.control.discharge("emptied")
        first.push(0 * SICK_UV, len(SICK_UV))
        ward.wait_for_time("emptied", 119.9)
    with Device(name, FS_HZ, CHANNELS, source_id="another") as other, other.playing(PLAIN_UV):
        ward.wait_for_beats("emptied")
    assert ward.changes("emptied", "other_device") == []


def test_a_device_whose_id_is_made_up_at_each_start_reconnects(ward):
    for source_id, fs_hz in (("-4417276706812531889", 250), ("731125339048823311", 256)):
        with Device(ward.streams["restarted"], fs_hz, CHANNELS, source_id=source_id) as device:
            device.wait_for_consumer()
            with device.playing(PLAIN_UV):
                ward.wait_for_beats("restarted")
    assert ward.changes("restarted", "other_device") == []


def test_the_ecg_is_taken_from_among_streams_of_one_name(ward):
    name = ward.streams["with motion"]
    axes = [{"label": axis, "unit": "mg"} for axis in "XYZ"]
    with Device(name, 200, axes, kind="Accelerometer") as motion, Device(name, 0, 1, "Markers", "string"):
        for _ in range(2):
            with Device(name, FS_HZ, CHANNELS) as device, device.playing(PLAIN_UV):
                ward.wait_for_beats("with motion")
            wait_until(lambda: list(ward.active("with motion")) == ["signal_lost"])
        assert not motion.outlet.have_consumers()


def test_a_new_reason_is_the_same_alarm(ward):
    name = ward.streams["reasons"]
    with Device(name, FS_HZ, 1):
        ward.wait_for_change("reasons", "bad_stream", "raised")
        ward.control.acknowledge("reasons")
        with Device(name, FS_HZ, 1):
            ward.wait_for_change("reasons", "bad_stream", "escalated")
            first, _, second = ward.of("reasons", "alarm")
    assert (second["id"], second["priority"], second["acknowledged"]) == (first["id"], "medium", False)
    assert "2 streams match" in second["text"]


@contextmanager
def one_bed(*options):
    name = unique_name("held-up")
    with monitoring("--stream", name, "--bed", "bed", *options) as (monitor, listener):
        yield name, monitor, listener


def send_for(device, duration_s):
    """Go on sending at real time, for a monitor that cannot say how far it has come."""
    end = pylsl.local_clock() + duration_s
    wait_until(lambda: pylsl.local_clock() > end, what=f"{duration_s} s of {device.name}")


def is_taken(listener, device):
    wait_until(lambda: device.outlet.have_consumers() or "other_device" in listener.active("bed"))
    return device.outlet.have_consumers()


@pytest.mark.parametrize("dies", ["during the hold-up", "just after it"])
def test_a_twin_that_comes_while_the_monitor_is_held_up_does_not_take_over(dies):
    with one_bed() as (name, monitor, listener), ExitStack() as stack:
        with Device(name, FS_HZ, CHANNELS) as first, first.playing(PLAIN_UV):
            listener.wait_for_beats("bed")
            monitor.freeze()
            send_for(first, 1)
            twin = stack.enter_context(Device(name, FS_HZ, CHANNELS))
            stack.enter_context(twin.playing(PLAIN_UV))
            send_for(first, 2)
            if dies == "just after it":
                monitor.thaw()
                listener.wait_for_beats("bed", 1)
        monitor.thaw()
        assert not is_taken(listener, twin)


@pytest.mark.parametrize("speed", [1, 10])
def test_a_device_that_restarts_while_the_monitor_is_held_up_reconnects(speed):
    with one_bed() as (name, monitor, listener), ExitStack() as stack:
        first = Device(name, FS_HZ, CHANNELS)
        with sending(first, 10 * speed, lambda i, now: (i, i / 10)):
            listener.wait_for_time("bed", 4 * speed)
            monitor.freeze()
            send_for(first, 2)
        again = stack.enter_context(Device(name, FS_HZ, CHANNELS))
        stack.enter_context(again.playing(PLAIN_UV))
        send_for(again, 2)
        monitor.thaw()
        assert is_taken(listener, again)


def test_first_samples_that_had_to_wait_hold_the_bed(tmp_path):
    config = tmp_path / "ward.toml"
    config.write_text("[settings]\nfirst_signal_s = 2\n")  # the default falls when a silent link is reopened
    with one_bed("--config", config) as (name, monitor, listener):
        with Device(name, FS_HZ, CHANNELS) as first:
            first.wait_for_consumer()
            n_heartbeats = len(listener.of("bed", "heartbeat")) + 2  # by when the connection is complete
            wait_until(lambda: len(listener.of("bed", "heartbeat")) >= n_heartbeats)
            wait_until(lambda: "signal_lost" in listener.active("bed"))
            monitor.freeze()
            with first.playing(PLAIN_UV):
                send_for(first, 2)
            monitor.thaw()
            listener.wait_for_change("bed", "signal_lost", "cleared")
        with Device(name, FS_HZ, CHANNELS, source_id="another") as other:
            assert not is_taken(listener, other)


@pytest.fixture
def restartable(tmp_path):
    """A stream's name, and a way to run one monitor after another on it. Leaving kills the monitor."""
    name = unique_name("held")
    return name, partial(monitoring, "--stream", name, "--bed", "bed", "--journal", tmp_path / "journal")


def test_an_alarm_is_held_to_its_device_across_a_restart_of_the_monitor(restartable):
    name, start_monitor = restartable
    with start_monitor() as (monitor, listener), alarming(listener, "bed", name):
        assert monitor.stop() == 0
    with start_monitor() as (_, listener):
        with Device(name, FS_HZ, CHANNELS, source_id="another") as other:
            wait_until(lambda: sorted(listener.active("bed")) == ["other_device", "twa"])
            assert not other.outlet.have_consumers()
        with Device(name, FS_HZ, CHANNELS) as own, own.playing(SICK_UV):
            wait_until(lambda: list(listener.active("bed")) == ["twa"])


def test_a_twin_that_came_after_the_alarm_does_not_take_over_from_a_killed_monitor(restartable):
    name, start_monitor = restartable
    with ExitStack() as stack:
        with start_monitor() as (monitor, listener), alarming(listener, "bed", name) as first:
            with first.playing(SICK_UV):
                listener.wait_for_beats("bed", 3)
                changes = listener.changes("bed", "twa")
                twin = stack.enter_context(Device(name, FS_HZ, CHANNELS))
                listener.wait_for_beats("bed", 6)
                monitor.end()
            assert listener.changes("bed", "twa") == changes
        with start_monitor() as (_, listener):
            assert not is_taken(listener, twin)
            assert "twa" in listener.active("bed")
    with start_monitor() as (_, listener), Device(name, FS_HZ, CHANNELS) as either:
        control = ControlClient(listener.address)
        wait_until(lambda: accepts(control))
        either.wait_for_consumer()


def accepts(control):
    """True once a device waits for the user's word, and has had it."""
    with suppress(InputError):
        return control.accept("bed")["journalled"]


def test_a_killed_monitor_keeps_a_bed_with_no_alarm_until_the_user_says(restartable):
    name, start_monitor = restartable
    with start_monitor() as (_, listener), Device(name, FS_HZ, CHANNELS) as first, first.playing(PLAIN_UV):
        listener.wait_for_beats("bed", 6)
    with Device(name, 256, CHANNELS) as again, again.playing(PLAIN_UV), start_monitor() as (_, listener):
        listener.wait_for_beats("bed", 6)
    with Device(name, FS_HZ, CHANNELS, source_id="second") as second:
        with start_monitor() as (_, listener):
            assert not is_taken(listener, second)
            assert accepts(ControlClient(listener.address))
        wait_until(lambda: not second.outlet.have_consumers())
        with start_monitor() as (_, listener):
            assert is_taken(listener, second)
            assert ControlClient(listener.address).discharge("bed")["journalled"]
    with Device(name, FS_HZ, CHANNELS, source_id="third") as third, start_monitor() as (_, listener):
        assert is_taken(listener, third)


def test_after_a_clean_stop_a_bed_with_no_alarm_prefers_its_stream_but_takes_another(restartable):
    name, start_monitor = restartable
    with ExitStack() as stack:
        with Device(name, FS_HZ, CHANNELS) as first, first.playing(PLAIN_UV):
            with start_monitor() as (monitor, listener):
                listener.wait_for_beats("bed")
                assert monitor.stop() == 0
            twin = stack.enter_context(Device(name, FS_HZ, CHANNELS))
            with start_monitor() as (monitor, listener):
                listener.wait_for_beats("bed")
                assert not twin.outlet.have_consumers()
                assert monitor.stop() == 0
        with start_monitor() as (_, listener):
            assert is_taken(listener, twin)
