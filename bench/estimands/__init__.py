"""The estimands: chance findings, coverage, planted effects, a causal forest, and speed."""
