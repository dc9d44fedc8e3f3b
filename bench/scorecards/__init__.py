"""Bins and scorecards against optbinning and fastbinning: information value, AUC and speed."""
