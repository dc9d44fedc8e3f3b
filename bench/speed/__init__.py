"""Warm calls on ten tasks, beside SubDisc, pysubgroup and our first release."""
