import types
from contextlib import contextmanager

import pytest

from femtrade.cli import terminal
from femtrade.core import progress


@pytest.fixture
def clock(monkeypatch):
    clock = types.SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(progress, "time", clock)
    monkeypatch.setattr(progress, "work_clock", type(progress.work_clock)())
    return clock


def test_the_time_left_follows_the_pace(clock):
    pace = progress.Pace(100)
    clock.now = 4
    assert str(pace) == "0% after 4 s"
    pace.advance(2)
    assert str(pace) == "2%, about 3 min left"
    clock.now = 5
    assert pace.left == 195


def test_neither_compiling_nor_a_slow_start_counts_in_the_pace(clock):
    pace = progress.Pace(100)
    progress.work_clock.pause()
    clock.now = 60
    progress.work_clock.resume()
    clock.now = 64
    pace.advance(1)
    assert (pace.left, pace.steady) == (4 * 99, False)
    clock.now = 66
    pace.advance(49)
    assert pace.left == pytest.approx(2 * 50 / 49)


@pytest.mark.parametrize(("total", "hints"), [(5, 0), (1000, 1)])
def test_only_long_work_names_its_setting_and_only_once(clock, caplog, total, hints):
    with (
        progress.shown_by(contextmanager(lambda label, total: (yield lambda steps: None))),
        progress.task("Testing", total, hint="Use fewer.") as advance,
    ):
        for clock.now in range(1, 6):
            advance(1)
    assert caplog.messages == ["Testing will take about 17 min more. Use fewer."] * hints


def test_a_gauge_follows_only_a_task_that_is_most_of_its_job_and_gives_no_hint(clock, caplog):
    shares = []
    with progress.shown_by(progress.Gauge(shares.append)):
        clock.now = 10
        with progress.task("Testing", 100, hint="Use fewer.") as advance:
            for clock.now in range(11, 23):
                advance(1)
    # From the eleventh second of the task on, with 89 and then 88 to go.
    assert shares == pytest.approx([21 / 110, 22 / 110])
    assert caplog.messages == []


def test_a_gauge_hears_neither_an_inner_task_nor_a_forked_child(clock, monkeypatch):
    shares = []
    with progress.shown_by(progress.Gauge(shares.append)), progress.task("Outer", 4) as outer:
        with progress.task("Inner", 100) as inner:
            clock.now = 10
            inner(1)
        outer(1)
        monkeypatch.setattr(progress.os, "getpid", lambda: -1)
        clock.now = 20
        outer(1)
    assert shares == [0.25]


def test_a_script_is_silent(clock, caplog, capsys):
    with progress.task("Testing", 1000, hint="Use fewer.") as advance:
        clock.now = 60
        advance(1)
    assert (caplog.text, *capsys.readouterr()) == ("", "", "")


@pytest.mark.parametrize("tty", ["0", "1"])
def test_the_command_line_shows_the_time_left(clock, monkeypatch, capsys, wait_until, tty):
    monkeypatch.setattr(progress, "SETTLING", 0.01)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("sys.stderr.isatty", lambda: tty == "1")
    with terminal.progress_display("[red]Testing", 10) as advance:
        clock.now = 10
        advance(1)
        wait_until(lambda: "10%, about 90 s left" in capsys.readouterr().err)


CELL = """
import time
from femtrade.inference import task
with task("Quick", 2) as advance:
    advance(2)
with task("<b>Slow", 3) as advance:
    for _ in range(3):
        time.sleep(0.5)
        advance(1)
"""


@pytest.mark.slow
def test_a_notebook_gets_one_line_that_is_redrawn(tmp_path, monkeypatch):
    nbclient, nbformat = map(pytest.importorskip, ("nbclient", "nbformat"))
    pytest.importorskip("ipykernel")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    cells = [nbformat.v4.new_code_cell(each) for each in ("", CELL)]
    notebook = nbclient.execute(nbformat.v4.new_notebook(cells=cells), timeout=120)
    (output,) = notebook.cells[1].outputs
    assert output.data["text/plain"].startswith("<b>Slow: done in")
    assert '<progress value="1.000"></progress> &lt;b&gt;Slow' in output.data["text/html"]
