"""Polishing: improve a finalist one condition at a time, at the data's full resolution."""
