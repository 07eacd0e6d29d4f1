import asyncio
import re
import threading
import time
from contextlib import asynccontextmanager, suppress

import pytest

from crafti.firmware_interfaces.devices import LinkError
from crafti.firmware_interfaces.link import Link, unreadable
from crafti.firmware_interfaces.simulator import PtyServer, SocketServer
from tests.support.devices import first_success, over_both_cables
from tests.support.waiting import eventually, free_port


class Counter:
    """Each reply holds the number of its request, so that a stale one shows."""

    request_end = re.compile(rb"\n")

    def __init__(self):
        self.count = 0

    def answer(self, request):
        self.count += 1
        return b"%d\r\n" % self.count


async def number(talk):
    reply = await talk.ask(b"next?\n", b"\r\n")
    if not reply.isdigit():
        raise unreadable(reply)
    return int(reply)


@asynccontextmanager
async def counting(serve, timeout_s=20, **options):
    device = Counter()
    with serve(device) as server:
        link = Link(server.url, timeout_s=timeout_s, **options)
        try:
            await first_success(lambda: link.poll(number))
            yield device, server, link
        finally:
            await link.close()


async def assert_recovers_with_fresh_answers(device, link):
    for _ in range(3):
        assert await first_success(lambda: link.poll(number)) == device.count


@over_both_cables
async def test_a_reply_that_comes_a_byte_at_a_time_is_put_together(serve):
    async with counting(serve) as (device, server, link):
        device.count, server.faults.split = 123455, True
        assert await link.poll(number) == 123456


@over_both_cables
async def test_nul_bytes_before_a_reply_are_dropped(serve):
    async with counting(serve) as (_, server, link):
        server.faults.noise = b"\0\0\r\n\0"
        assert await link.poll(number) == 2


@over_both_cables
@pytest.mark.parametrize("garbage", [b"1\x002\r\n", b"\xff\xfe\r\n", b"x" * 5000])
async def test_garbage_costs_one_reading(serve, garbage):
    async with counting(serve) as (device, server, link):
        server.faults.replace_next = garbage
        with pytest.raises(LinkError, match="unreadable reply"):
            await link.poll(number)
        assert await link.poll(number) == device.count


@over_both_cables
@pytest.mark.parametrize("timeouts_late", [1.5, 2.5, 4.5])
async def test_a_late_reply_is_never_taken_for_a_fresh_one(serve, timeouts_late):
    async with counting(serve, timeout_s=0.15) as (device, server, link):
        server.faults.delay_next_s = 0.15 * timeouts_late
        await assert_recovers_with_fresh_answers(device, link)


async def test_a_line_that_is_always_too_slow_gives_no_readings_rather_than_old_ones():
    async with counting(PtyServer, timeout_s=0.15) as (device, server, link):
        server.faults.latency_s = 0.38
        for _ in range(4):
            with suppress(LinkError):  # on a busy machine the wait can outlast the latency
                assert await link.poll(number) == device.count
        server.faults.latency_s = 0
        await assert_recovers_with_fresh_answers(device, link)


@over_both_cables
async def test_a_reply_joined_to_the_next_is_not_taken_for_it(serve):
    async with counting(serve, timeout_s=0.15) as (device, server, link):
        server.faults.join_next = True
        with pytest.raises(LinkError, match="no reply"):
            await link.poll(number)
        await assert_recovers_with_fresh_answers(device, link)


async def test_two_replies_to_one_request_are_both_refused():
    async with counting(SocketServer) as (device, server, link):
        server.faults.replace_next = b"7\r\n8\r\n"
        with pytest.raises(LinkError, match="two replies"):
            await link.poll(number)
        assert await link.poll(number) == device.count


@over_both_cables
async def test_silence_is_an_error_that_names_the_port_and_passes(serve):
    async with counting(serve, timeout_s=0.15) as (device, server, link):
        server.faults.silent = True
        with pytest.raises(LinkError, match=f"^{re.escape(server.url)}: no reply within 0.15 s"):
            await link.poll(number)
        server.faults.silent = False
        await assert_recovers_with_fresh_answers(device, link)


async def test_a_connection_that_went_silent_is_replaced():
    async with counting(SocketServer, timeout_s=0.15) as (device, server, link):
        before, server.faults.replace_next = server.connections, b""
        await assert_recovers_with_fresh_answers(device, link)
        assert server.connections > before


@over_both_cables
async def test_an_unplugged_adaptor_is_opened_again_and_greeted_again(serve):
    greetings = []

    async def greet(talk):
        greetings.append(await number(talk))

    async with counting(serve, greet=greet) as (device, server, link):
        server.unplug()
        for _ in range(3):
            with pytest.raises(LinkError, match=re.escape(server.url)):
                await link.poll(number)
        server.plug()
        await assert_recovers_with_fresh_answers(device, link)
    assert len(greetings) == 2


@over_both_cables
async def test_a_port_that_vanishes_during_a_request_fails_without_waiting_for_the_timeout(serve):
    async with counting(serve, timeout_s=200) as (device, server, link):
        server.faults.delay_next_s = 200
        asking = asyncio.create_task(link.poll(number))
        await eventually(lambda: device.count == 2)
        server.unplug()
        with pytest.raises(LinkError, match=r"closed the connection|has gone"):
            await asyncio.wait_for(asking, 30)


async def test_a_dead_port_is_left_alone_while_backing_off_unless_it_is_urgent(monkeypatch):
    monkeypatch.setattr("crafti.firmware_interfaces.backoff.Backoff.next_delay", lambda _: 600)
    server = SocketServer(Counter(), free_port())
    link = Link(server.url, timeout_s=20)
    with pytest.raises(LinkError, match="connection refused"):
        await link.poll(number)
    with server:
        with pytest.raises(LinkError, match="connection refused"):
            await link.poll(number)
        assert server.connections == 0
        async with link.dialogue(urgent=True) as talk:
            assert await number(talk) == 1
        assert await link.poll(number) > 1
        await link.close()


@over_both_cables
async def test_the_reply_to_a_cancelled_request_is_not_given_to_the_next(serve):
    async with counting(serve) as (device, server, link):
        server.faults.delay_next_s = 0.3
        asking = asyncio.create_task(link.poll(number))
        await eventually(lambda: device.count == 2)
        asking.cancel()
        await asyncio.wait([asking])
        assert await link.poll(number) == device.count > 2


async def test_a_slow_line_does_not_stay_one_reply_behind_after_garbage():
    async with counting(SocketServer) as (device, server, link):
        server.faults.latency_s = 0.25
        await link.poll(number)

        async def hear_noise_before_the_reply(talk):
            await talk.send(b"next?\n")
            raise unreadable(b"noise")

        with pytest.raises(LinkError, match="unreadable"):
            await link.poll(hear_noise_before_the_reply)
        assert await link.poll(number) == device.count


async def test_callers_that_share_a_link_each_get_their_own_reply():
    async with counting(SocketServer) as (_, server, link):
        server.faults.split = True
        assert await asyncio.gather(*(link.poll(number) for _ in range(9))) == list(range(2, 11))


async def test_a_port_in_use_is_refused_unless_the_lock_is_waived():
    async with counting(PtyServer) as (_, server, _):
        with pytest.raises(LinkError, match="in use, perhaps by a running crafti"):
            await Link(server.url).poll(number)
        beside = Link(server.url, exclusive=False)
        async with beside.dialogue() as talk:
            await talk.send(b"close\n")
            await eventually(lambda: b"close\n" in server.requests)
        await beside.close()


@pytest.mark.parametrize(
    ("port", "cure"),
    [("missing", "no such port"), ("plain file", "cannot connect"), ("foo://x", "not known")],
)
async def test_a_port_that_cannot_be_opened_gets_one_clear_error(tmp_path, port, cure):
    (tmp_path / "plain file").touch()
    with pytest.raises(LinkError, match=cure):
        await Link(port if "://" in port else str(tmp_path / port)).poll(number)


async def test_any_pyserial_url_works():
    link = Link("loop://", timeout_s=20)
    async with link.dialogue() as talk:
        assert await talk.ask(b"echo\n", b"\n") == b"echo"
    await link.close()


async def test_reconnecting_leaves_no_threads_behind():
    async with counting(PtyServer) as (_, server, link):
        for _ in range(3):
            await link.close()
            await link.poll(number)
    await eventually(lambda: not [t for t in threading.enumerate() if server.url in t.name])


async def test_a_device_that_never_stops_talking_cannot_hold_a_caller_for_ever():
    device = Counter()
    device.unasked = lambda: b"chatter\r\n"
    with SocketServer(device) as server:
        link = Link(server.url, timeout_s=0.15)
        began = time.monotonic()
        with pytest.raises(LinkError, match="no reply"):
            async with link.dialogue() as talk:
                await talk.receive(b"\r\n", skip=lambda _: True)
        assert time.monotonic() - began < 20
