import pytest

from symq.report.chapter import Chapter


@pytest.fixture
def no_plots(monkeypatch):
    """For tests about something else: plots are slow to compute and to set."""
    monkeypatch.setattr(Chapter, "_plots", None)
