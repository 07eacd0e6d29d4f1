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


def test_a_result_that_fails_is_logged_once_and_ends_nothing(caplog):
    divisors, results = [0, 0, 2], []
    throttle = Throttle(lambda: results.append(1 / divisors.pop(0)), 0, delay_s=0)
    for _ in range(3):
        throttle.request()
        throttle.flush()
    assert (results, len(caplog.records)) == ([0.5], 1)
