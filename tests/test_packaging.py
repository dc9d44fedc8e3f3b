"""The package works outside the checkout with its required dependencies alone."""

import json
import os
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parent.parent
SOURCES = ("flexi_jax", "pyproject.toml", "README.md", ".gitignore")

VERBS = """
import json, numpy as np, flexi_jax as fx
age = np.arange(600) % 60
data = {"age": age, "sick": age > 41}
results = [fx.discover(data, "sick"), fx.mine(data, "sick")]
results += [fx.weak_slices(data, "sick", np.zeros(600, bool), metric="accuracy")]
results += [fx.evaluate(fx.prepare(data), "sick", ["age > 41"])]
results += [fx.discover(data | {"visits": np.full(600, 2)}, fx.Ratio("sick", per="visits"))]
late = np.arange(600) >= 300
change = fx.compare({"age": age, "late": late, "sick": late & (age > 41)}, "sick", by="late")
bins = fx.bin_table(data, "sick")
card = fx.scorecard(bins, data)
shown = [repr(x) + x.to_html() for x in [*results, change, bins, card, fx.describe(data)]]
print(json.dumps({
    "file": fx.__file__,
    "rules": [str(result[0]) for result in results] + [str(change[0].rule)],
    "is_safer": bool(np.subtract(*card.score({"age": [41, 42]})) > 0),
    "bins": list(map(str, bins.transform({"age": [41, 42]}, "label")["age"])),
}))
"""
IMPORT = """
import sys, jax
before = dict(jax.config.values)
import flexi_jax, flexi_jax.cli, flexi_jax.plot
slow = {"pandas", "polars", "pyarrow", "matplotlib", "sklearn", "scipy.special", "scipy.linalg"}
print(sorted(slow & set(sys.modules)))
print([name for name, value in before.items() if jax.config.values[name] != value])
jax.config.update("jax_num_cpu_devices", 3)  # refused if the import has started a back end
"""


def run(*command, cwd, check=True, **variables):
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert not check or done.returncode == 0, done.stderr
    return done


def required(distribution):
    """The distributions that installing this one without extras brings along."""
    for requirement in map(Requirement, distribution.requires or []):
        if requirement.marker is None or requirement.marker.evaluate({"extra": ""}):
            found = metadata.distribution(requirement.name)
            yield found
            yield from required(found)


class Installation:
    """An empty environment, the package, and links to what it requires: no download is needed."""

    def __init__(self, folder, source):
        self.folder, self.bin = folder, folder / "env" / "bin"
        run(sys.executable, "-m", "venv", "--without-pip", "env", cwd=folder)
        pip = [sys.executable, "-m", "pip", "--python", self.bin / "python", "install"]
        # Only the build sees the development environment, for hatchling.
        tools = metadata.distribution("hatchling").locate_file("")
        offline = ["--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed"]
        run(*pip, *offline, source, cwd=folder, PYTHONPATH=tools)
        [site] = folder.glob("env/lib/*/site-packages")
        [installed] = metadata.distributions(path=[str(site)])
        for dependency in {x.name: x for x in required(installed)}.values():
            for name in {file.parts[0] for file in dependency.files} - {"..", "__pycache__"}:
                (site / name).symlink_to(dependency.locate_file(name))

    def run(self, program, *arguments, check=True):
        return run(
            self.bin / program,
            *arguments,
            cwd=self.folder,
            check=check,
            PYTHONPATH="",
            JAX_DISABLE_MOST_OPTIMIZATIONS=1,
            JAX_COMPILATION_CACHE_DIR=self.folder.parent / "programs",
            JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS=0,
        )


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    """A copy of the working tree, so that changes count before they are committed."""
    folder = tmp_path_factory.mktemp("sources")
    for name in SOURCES:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, folder / name)
    return folder


@pytest.fixture(scope="module")
def from_wheel(sources, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, cwd=sources)
    return Installation(folder, next(folder.glob("*.whl")))


@pytest.fixture(scope="module")
def from_git(sources, tmp_path_factory):
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.com"]
    for arguments in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "--message=test"]):
        run(*git, *arguments, cwd=sources)
    return Installation(tmp_path_factory.mktemp("git"), f"git+{sources.as_uri()}")


@pytest.mark.parametrize("origin", ["from_wheel", "from_git"])
def test_every_verb_needs_no_extra(origin, request):
    installation = request.getfixturevalue(origin)
    found = json.loads(installation.run("python", "-c", VERBS).stdout)
    assert Path(found["file"]).is_relative_to(installation.folder)
    assert Path(found["file"]).with_name("py.typed").exists()
    assert found["rules"] == ["age > 41"] * 6 and found["is_safer"]
    assert found["bins"] == ["age <= 41", "age > 41"]


def test_the_demo_needs_no_extra(from_wheel):
    assert "plan = basic" in from_wheel.run("flexi-jax", "demo").stdout


def test_reading_a_file_names_its_extra(from_wheel):
    done = from_wheel.run("flexi-jax", "mine", "table.csv", "--target", "y", check=False)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1)
    assert 'pip install ".[cli]"' in done.stderr


def test_importing_loads_no_extra_and_leaves_jax_alone():
    assert run(sys.executable, "-c", IMPORT, cwd=ROOT).stdout == "[]\n[]\n"
