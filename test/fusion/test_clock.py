from secest_ros.fusion import ClockWatch, format_seconds, next_tick
from secest_ros.reading import SECOND


def test_ticks_fall_on_multiples_of_the_period():
    times = (-1, 0, 1, SECOND // 4)
    assert [next_tick(time, 4.0) for time in times] == [0, 0, SECOND // 4, SECOND // 4]


def test_a_jump_back_is_noticed_once():
    watch = ClockWatch()
    assert [watch.jumped_back(t) for t in (5, 5, 9, 2, 3)] == [False, False, False, True, False]


def test_seconds_are_written_exactly():
    times = (0, -SECOND // 2, 1_700_000_000_000_000_001, 10 * SECOND)
    assert list(map(format_seconds, times)) == ['0.0', '-0.5', '1700000000.000000001', '10.0']
