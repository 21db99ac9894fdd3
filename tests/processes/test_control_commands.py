"""The commands that give orders and make keys, as processes."""

import msgpack
import zmq

from tests.support.processes import run
from tests.support.sockets import plain_socket, read, scripted_monitor


def test_a_refusal_is_one_line_and_a_failure(bed, address):
    result = run("discharge", "B", "--connect", address)
    assert (result.returncode, result.out) == (1, "")
    assert result.err == "alternans: there is no bed 'B'; this monitor has 'A'\n"


def test_orders_that_time_out_on_a_frozen_monitor_are_not_carried_out_when_it_thaws(address, journal, client):
    with scripted_monitor(address, journal) as monitor, plain_socket(zmq.REQ, address, 2) as plain:
        plain.send(msgpack.packb({"request": "snapshot"}))
        read(plain)
        monitor.freeze()
        plain.send(msgpack.packb({"request": "discharge", "bed": "A"}))  # with no deadline
        assert run("discharge", "A", "--connect", address).returncode == 1
        monitor.thaw()
        assert "nothing was done" in read(plain)["error"]
        assert "twa" in [alarm["condition"] for alarm in client.acknowledge("A")["changes"]]
        assert client.snapshot()["beds"][0]["admitted"] is None


def test_the_command_adds_clients_and_never_replaces_or_readmits_a_key(keys):
    before = {path: path.read_bytes() for path in keys.rglob("*.key*")}
    result = run("keys", keys, "stranger", "wall")
    assert [line.split()[0] for line in result.out.splitlines()] == ["kept", "kept", "made"]
    assert all(path.read_bytes() == content for path, content in before.items())
    assert sorted(path.stem for path in (keys / "monitor/allowed").iterdir()) == ["desk", "wall"]
    assert [path.stat().st_mode & 0o077 for path in keys.rglob("*.key_secret")] == [0] * 4


def test_resume_ends_a_standby(bed, address, client):
    client.standby("A")
    assert "not in standby" in run("resume", "A", "--connect", address).out
    assert not bed.in_standby
