"""Which flights arrive late? Run with `make demo`, or `python -m bench.demo`."""

from pathlib import Path

import flexi_jax as fx
from bench import tasks


def late_flights() -> tasks.Task:
    """Without the day of the month, by which rules would single out the stormy days of 2013."""
    task = next(task for task in tasks.load_tasks(Path(), ["flights"]) if task.measure == "wracc")
    return tasks.Task(task.table, task.data.drop(columns="day"), task.target, task.positive)


def main() -> None:
    task = late_flights()
    print(
        f"Which flights arrive more than {tasks.LATE_MINUTES} minutes late?",
        f"{len(task.data):,} flights left New York in 2013 and have a known arrival delay.",
        f"Known before departure: {', '.join(task.data.columns.drop(task.target))}.\n",
        sep="\n",
        flush=True,
    )
    print(fx.discover(task.data, task.target, top_k=5))
    print(f"\n{tasks.credit_line(['flights'])}")


if __name__ == "__main__":
    main()
