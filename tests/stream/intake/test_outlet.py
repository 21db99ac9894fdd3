from replay.live.local_monitor import unique_name
from replay.player import open_outlet
from stream.intake.lsl import outlet as module
from stream.intake.lsl import pylsl


def test_an_outlet_with_a_consumer_delivers_its_last_samples_before_it_closes(monkeypatch):
    name = unique_name("drain")
    outlet = open_outlet(name, 250, ["II"])
    inlet = pylsl.StreamInlet(*pylsl.resolve_byprop("name", name, timeout=30), recover=False)
    inlet.open_stream(30)
    assert outlet.wait_for_consumers(30)
    received = []
    # The pause lasts until they have come, however busy the machine is.
    monkeypatch.setattr(module, "sleep", lambda _: received.extend(inlet.pull_chunk(30, 60)[0]))
    for value in range(60):
        outlet.push_sample([value])
    del outlet
    assert received == [[value] for value in range(60)]
    assert not pylsl.resolve_byprop("name", name, timeout=0.2)
