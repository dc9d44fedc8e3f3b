import pytest

from bench.estimands import ours, page
from bench.estimands.traps import TRAPS


@pytest.mark.parametrize("name", TRAPS)
def test_a_trap_s_truth_lies_in_most_intervals(name, monkeypatch):
    monkeypatch.setattr(ours, "N_TABLES", 3)
    monkeypatch.setattr(ours, "TRAP_ROWS", 1000)
    counts = ours.chance(name)
    assert counts["findings"] <= 1 and counts["covered"] >= 6


def test_findings_meet_the_tree_with_as_many_figures():
    figures = {
        "planted": {"randomised": [1.0, 0.5]},
        "errors": {"a box": [{"findings": 2, "cells": 4, "error": 0.1}]},
        "forest": {"a box": [{"forest": 0.9, "trees": [0.5, 0.4, 0.3, 0.2, 0.15]}]},
    }
    text = " ".join(page.effects(figures).split())
    assert "| a box | 2.0 | 0.100 | 0.300 | 0.200 | 0.900 |" in text and "1 of 2 seeds" in text
