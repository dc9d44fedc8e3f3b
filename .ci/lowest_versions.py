"""Prints pip constraints that hold each dependency to the lowest version in pyproject.toml."""

import itertools
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
declared = itertools.chain(project["dependencies"], *project["optional-dependencies"].values())
print(*sorted({line.replace(">=", "==") for line in declared if ">=" in line}), sep="\n")
