"""Run other libraries and ours on the same tasks, and score all their rules with the same code.

`launch` starts one `worker` process per contender and task, which times a `run_*` module.
Those modules and all that they import must also work in the peers' environment, with NumPy 1.
"""
