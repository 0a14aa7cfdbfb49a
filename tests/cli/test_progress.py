"""The progress of `allocation run`."""

import io
import sys
from datetime import date, timedelta
from pathlib import Path

from allocation.cli.printing.progress import showing_progress

LEAK = Path(__file__).parents[1] / "cases" / "leak"


class Terminal(io.StringIO):
    def isatty(self):
        return True


def on_a_terminal(monkeypatch):
    for name in ("TTY_COMPATIBLE", "TTY_INTERACTIVE", "FORCE_COLOR"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "100")
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    return terminal


def test_days_are_counted_as_they_are_done(monkeypatch):
    terminal = on_a_terminal(monkeypatch)
    days = [date(2025, 1, 1) + timedelta(days=n) for n in range(1200)]
    with showing_progress() as steps:
        counted = steps.count(days)
        assert (len(counted), counted[-1], list(counted)) == (1200, days[-1], days)
    assert "1,200 of 1,200 days" in terminal.getvalue()


def test_a_run_names_its_steps_on_a_terminal(command, monkeypatch, tmp_path):
    terminal = on_a_terminal(monkeypatch)
    _, output, _ = command("run", LEAK, "--warehouse", f"sqlite:///{tmp_path}/w.db")
    monkeypatch.undo()
    steps = ["Reading the sources", "Checking the data", "Allocating", "Checking the results", "Publishing"]
    assert sorted(steps, key=terminal.getvalue().index) == steps
    assert "Status: " in output
    assert "\x1b" not in output


def test_a_log_gets_no_progress(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    with showing_progress() as steps:
        list(steps.count([date(2025, 1, 1)]))
    assert tuple(capsys.readouterr()) == ("", "")
