"""The page's socket, between a real server and a client that behaves badly."""

import asyncio
import gc
import tracemalloc
from contextlib import AsyncExitStack

import aiohttp
import pytest
import zmq
from msgpack import packb

from stream.server.monitor_server import MonitorServer
from stream.views.dashboard import web_server
from tests.support.messages import heartbeat, wave
from tests.support.processes import free_address
from tests.support.scripted import ScriptedBed, publish

TIMEOUT_S = 60


@pytest.fixture
def server(tmp_path):
    with MonitorServer(free_address(), tmp_path / "journal.db") as server:
        ScriptedBed(server)
        yield server


def converse(address, talk):
    """Run `talk(connect)` against a dashboard; `connect()` opens a socket as the page does."""

    async def session(url):
        async with asyncio.timeout(TIMEOUT_S), aiohttp.ClientSession() as client, AsyncExitStack() as stack:
            await talk(lambda: stack.enter_async_context(client.ws_connect(f"{url}ws", max_msg_size=0)))

    with web_server.Dashboard([address], 0) as dashboard:
        asyncio.run(session(dashboard.url))


async def frame_where(socket, condition):
    """Leaves the next frame unasked for."""
    while not condition(frame := await socket.receive_json()):
        await socket.send_json({"type": "next"})
    return frame


@pytest.mark.slow
def test_a_stalled_browser_costs_no_memory_and_then_sees_the_present(server):
    leads = {f"L{i}": 0 for i in range(128)}

    async def flood(watcher, start, stop):
        for first in range(start, stop, 100):
            publish(server, [wave(float(t0), **leads) for t0 in range(first, first + 100)])
            await watcher.send_json({"type": "next"})
            await frame_where(watcher, lambda frame, t0=first + 99: newest(frame["waves"].get(key)) == t0)
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    def newest(chunks):
        return chunks[-1]["t0"] if chunks else None

    async def talk(connect):
        stalled, watcher = await connect(), await connect()
        await stalled.receive_json()
        await stalled.send_json({"type": "focus", "bed": key})
        await frame_where(watcher, lambda frame: frame["keys"])
        before = await flood(watcher, 0, 200)
        after = await flood(watcher, 200, 1700)  # 19 MB of signal
        assert after - before < 2e6
        await stalled.send_json({"type": "next"})
        assert newest((await stalled.receive_json())["focus"]["waves"]) == 1699

    key = f"127.0.0.1:{server.address.port}/A"
    tracemalloc.start()
    try:
        converse(str(server.address), talk)
    finally:
        tracemalloc.stop()


def test_a_bad_request_is_answered_with_the_reason(server):
    async def talk(connect):
        socket = await connect()
        [key] = (await frame_where(socket, lambda frame: frame["keys"]))["keys"]
        for call, reason in [
            ({"type": "history"}, "names no bed"),
            ({"type": "history", "bed": "nowhere"}, "no monitor reports"),
            ({"type": "trend", "bed": key, "span_s": -1}, "not understood"),
            ({"type": "acknowledge", "bed": key, "alarms": [None]}, "not understood"),
            ({"type": "remove", "bed": key}, "no longer reports"),
            ({"type": "reboot", "bed": key}, "not understood"),
        ]:
            await socket.send_json({"id": 7, **call})
            assert reason in (await socket.receive_json())["error"]
        await socket.send_json({"id": 8, "type": "history", "bed": key})
        assert await socket.receive_json() == {"id": 8, "result": []}

    converse(str(server.address), talk)


def test_nonsense_closes_that_socket_only(caplog):
    async def talk(connect):
        for text in ["", "{", "[]", '{"id": "x"}', '{"type": "focus", "bed": []}', "[" * 5000, "x" * 100_000]:
            socket = await connect()
            await socket.receive_json()
            await socket.send_str(text)
            assert (await socket.receive()).type is not aiohttp.WSMsgType.TEXT
        assert (await (await connect()).receive_json())["type"] == "frame"

    converse(free_address(), talk)
    assert not caplog.records


def test_pages_past_the_limit_are_refused(monkeypatch):
    async def talk(connect):
        await connect()
        with pytest.raises(aiohttp.WSServerHandshakeError, match="503"):
            await connect()

    monkeypatch.setattr(web_server, "MAX_VIEWERS", 1)
    converse(free_address(), talk)


def test_a_monitor_of_a_newer_protocol_is_named_on_the_page():
    def told(frame):
        publisher.send_multipart([b"heartbeat/A/", packb(heartbeat(v=2))])
        return frame["monitors"][0]["problem"]

    async def talk(connect):
        [monitor] = (await frame_where(await connect(), told))["monitors"]
        assert "upgrade" in monitor["problem"]
        assert not monitor["live"]

    with zmq.Context() as context, context.socket(zmq.PUB) as publisher:
        publisher.bind(address := free_address())
        converse(address, talk)
