"""Which flights arrive late? Run with `make demo`, or `python -m bench.demo`."""

from pathlib import Path

import flexi_jax as fx
from bench import tasks


def late_flights() -> tasks.Task:
    return next(task for task in tasks.load_tasks(Path(), ["flights"]) if task.measure == "wracc")


def report(task: tasks.Task) -> fx.Result:
    """A storm delays a whole day's flights, so the evidence is 365 days and not each flight."""
    return fx.discover(task.data, task.target, top_k=5, groups=["month", "day"], ignore="day")


def main() -> None:
    task = late_flights()
    print(
        f"Which flights arrive more than {tasks.LATE_MINUTES} minutes late?",
        f"{len(task.data):,} flights left New York in 2013 and have a known arrival delay.",
        f"Known before departure: {', '.join(task.data.columns.drop([task.target, 'day']))}.\n",
        sep="\n",
        flush=True,
    )
    print(report(task))
    print(f"\n{tasks.credit_line(['flights'])}")


if __name__ == "__main__":
    main()
