import asyncio

from crafti.daemon.pipeline.throttle import Throttle
from tests.support.waiting import eventually


def test_a_burst_acts_at_once_and_then_only_when_flushed():
    calls = []
    throttle = Throttle(lambda: calls.append(1), interval_s=600)
    for _ in range(100):
        throttle.request()
    assert len(calls) == 1
    throttle.flush()
    throttle.flush()
    assert len(calls) == 2


async def test_the_last_request_of_a_burst_is_never_lost():
    shown, newest = [], None
    throttle = Throttle(lambda: shown.append(newest), interval_s=0.02, delay_s=0.001)
    task = asyncio.create_task(throttle.run())
    for newest in range(100):  # noqa: B007
        throttle.request()
    await eventually(lambda: shown)
    task.cancel()
    await asyncio.wait([task])
    assert shown == [99]
