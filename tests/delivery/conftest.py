import pytest

from replay.rig import free_address
from stream.client import ControlClient
from stream.hub import Hub
from stream.subscriber import Subscriber
from tests.delivery.helpers import receive_until
from tests.delivery.scripted import ScriptedBed


@pytest.fixture
def address():
    return free_address()


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "journal.sqlite"


@pytest.fixture
def hub(address, journal):
    with Hub(address, journal) as hub:
        yield hub


@pytest.fixture
def bed(hub):
    return ScriptedBed(hub)


@pytest.fixture
def client(address):
    return ControlClient(address, timeout_s=30)


@pytest.fixture
def subscriber(address, bed):
    """One that has joined."""
    with Subscriber(address) as subscriber:
        receive_until(subscriber, kind="heartbeat")
        yield subscriber
