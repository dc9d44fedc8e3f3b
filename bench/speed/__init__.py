"""Warm calls on ten tasks, beside SubDisc, pysubgroup."""
