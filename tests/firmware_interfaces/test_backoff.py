from crafti.firmware_interfaces.backoff import Backoff


def test_delays_double_up_to_the_limit_and_start_again_after_a_success():
    backoff = Backoff(first_s=1, longest_s=5)
    assert [backoff.next_delay() for _ in range(5)] == [1, 2, 4, 5, 5]
    backoff.reset()
    assert backoff.next_delay() == 1
