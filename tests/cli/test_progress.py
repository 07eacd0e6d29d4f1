import itertools
import sys

from crafti.cli.progress import progress


def test_short_work_is_silent(capsys):
    assert list(progress(range(9), "Fitting", clock=lambda: 0.0)) == list(range(9))
    assert capsys.readouterr() == ("", "")


def test_long_work_logs_a_line_every_few_seconds(capsys):
    list(progress(range(12), "Fitting", clock=itertools.count().__next__))
    assert capsys.readouterr() == ("", "crafti: Fitting: 5 of 12\ncrafti: Fitting: 10 of 12\n")


def test_a_bar_on_the_terminal_leaves_piped_results_alone(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    for item in progress(range(4), "Fitting [a]", clock=itertools.count().__next__):
        print(item)
    printed = capsys.readouterr()
    assert printed.out == "0\n1\n2\n3\n"
    assert "Fitting [a]" in printed.err
