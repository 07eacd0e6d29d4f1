import asyncio

from crafti.daemon.pipeline.throttle import Throttle
from tests.support.waiting import eventually


async def test_requests_within_the_interval_share_one_action_which_is_never_lost():
    calls = []
    throttle = Throttle(lambda: calls.append(1), interval_s=600, delay_s=0)
    task = asyncio.create_task(throttle.run())
    throttle.request()
    await eventually(lambda: calls)
    for _ in range(100):
        throttle.request()
        await asyncio.sleep(0)
    assert len(calls) == 1
    throttle.flush()
    throttle.flush()
    assert len(calls) == 2
    task.cancel()
    await asyncio.wait([task])
