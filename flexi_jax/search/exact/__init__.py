"""The exact search: top-k branch and bound over joint histograms.

A *cube* is the joint histogram of three columns, its *axes*. A rule on those columns is a *box* of
the cube. A *line* is all boxes with the same intervals on the first two axes, and a *band* is a set
of lines that one optimistic estimate covers.

- `search.py` has the loop over depths, `schedule.py` the order of the cubes, and `branching.py` the
  branch and bound within cubes. `top_k.py` keeps the best rules, and `limits.py` the time.
- `space.py` lists the conditions, from the bins of `axes.py`; `nodes.py` arranges them in trees.
- `scanner.py` calls the device, with the integers of `channels.py`.
- `residuals.py` is the entry for `discover`. That for `mine` is `mining/ranked/exact.py`.
"""
