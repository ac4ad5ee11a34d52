import pytest

from topokura_exact.runtime.progress import Progress, seconds_left


@pytest.mark.parametrize("exponent", [1, 2])
@pytest.mark.parametrize("resumed_at", [0, 0.3])
def test_the_estimate_is_right_for_even_work_and_for_hard_work_first(exponent, resumed_at):
    history = [(50.0 + t, resumed_at + (1 - resumed_at) * (t / 100) ** exponent) for t in range(21)]
    assert seconds_left(history) == pytest.approx(80)


def test_there_is_no_estimate_before_any_work_is_done():
    assert seconds_left([(0.0, 0.2), (9.0, 0.2)]) is None


def test_the_line_names_the_work_and_forgets_the_last_stage(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr("time.monotonic", lambda: clock[0])
    progress = Progress()
    for second in range(3601):
        clock[0] = second
        progress.report("searching", second / 14_400, "7 found")
    assert str(progress) == "searching, 7 found, 1:00:00 elapsed, 25.0% done, about 3:00:00 left"
    progress.report("proving", 0.5)
    assert str(progress) == "proving, 1:00:00 elapsed"
