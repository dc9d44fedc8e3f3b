"""Each release's manual still holds: its examples, names, arguments and flags."""

import dataclasses
import io
import json
import pkgutil
import shlex
import sys
from pathlib import Path

import pytest

import flexi_jax as fx
from flexi_jax.cli import main
from tests.released import observations
from tests.released.signatures import signature
from tests.support.manual import PAGES, examples, run_blocks

HERE = Path(__file__).parent
FILES = {"first": HERE / "files", "second": HERE / "second" / "files"}
EXAMPLES = {release: json.loads((x / "examples.json").read_text()) for release, x in FILES.items()}
INTERFACES = [json.loads((x / "interface.json").read_text()) for x in FILES.values()]
TODAY = {page.name: [block.lstrip("\n") for block in examples(page)] for page in PAGES}
# A page that still has all of these blocks is run by test_docs.py.
REWRITTEN = [
    (release, page)
    for release, pages in EXAMPLES.items()
    for page, blocks in pages.items()
    if not set(blocks) <= set(TODAY.get(page, []))
]

every_release = pytest.mark.parametrize("interface", INTERFACES, ids=FILES)
pytestmark = pytest.mark.usefixtures("quick_compilation")


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
@pytest.mark.parametrize(("release", "page"), REWRITTEN)
def test_examples_run_unchanged(release, page, tmp_path, monkeypatch):
    run_blocks(EXAMPLES[release][page], page, tmp_path, monkeypatch)


def look_up(path):
    module, _, name = path.partition(":")
    owner, _, member = name.partition(".")
    thing = pkgutil.resolve_name(f"{module}:{owner}")
    fields = [x.name for x in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    if member in fields:
        return None
    return getattr(thing, member) if member else thing


def accepts_every_call(today, released):
    """The same order and defaults, and a default for whatever has been added."""
    old = released["positional"] + released["keyword"]
    # An argument that was required may have gained a default.
    new = [x.partition("=")[0] if x.partition("=")[0] in old else x for x in today["positional"]]
    in_order = new[: len(released["positional"])] == released["positional"]
    new += today["keyword"]
    return (
        in_order
        and set(old) <= set(new)
        and all("=" in added or added.startswith("*") for added in set(new) - set(old))
    )


@every_release
def test_every_name_is_there_and_takes_its_arguments(interface):
    today = {path: signature(look_up(path)) for path in interface["names"]}
    changed = {
        path: (released, today[path])
        for path, released in interface["names"].items()
        if released and not accepts_every_call(today[path], released)
    }
    assert changed == {}


@pytest.mark.parametrize("name", ["Bins", "Partition", "Sums"])
@every_release
def test_named_tuples_unpack_as_they_did(name, interface):
    assert signature(getattr(fx, name)) == interface["names"][f"flexi_jax:{name}"]


@every_release
def test_measures_and_binnings_keep_their_names(interface):
    assert set(interface["measures"]) <= set(fx.measures.MEASURES)
    assert set(interface["binnings"]) <= set(fx.binning.BINNINGS)


# Each command, and a rule that it must find.
COMMANDS = {
    "mine people.csv --target sick": "drink = tea",
    "mine people.xlsx --sheet 2024 --target pay --direction low --ignore sick -o low.csv": "age <",
    "mine - --target drink --positive tea --format json --ignore sick pay": "age > 5",
    "mine people.csv -t sick --nominal drink --ordinal grade low mid high --weights w "
    "--binning ef --depth 1 --beam-width 5 --top-k 2 --n-initial-bins 4 --min-support 0.05 "
    "--max-overlap 0.9 --n-permutations 3 --seed 1 --no-value-sets --header --measure lift "
    "--ignore pay drink --no-progress --output found.json": "age > ",
    "mine odd.txt -t y --encoding cp1252 --separator ; --skip-lines 1-2 --names größe day y "
    "--decimal comma --date-order dmy --missing k.A. --numeric größe": "größe > ",
    "mine odd.txt -t column3 --encoding cp1252 --skip-lines 1,2 --no-header --missing k.A. "
    "--date-order mdy --no-polish": "column1 > ",
    "discover people.csv --target sick --columns age grade --alpha 0.01": "age > ",
    "describe people.csv": "grade",
    "slices people.csv --y-true pay --y-pred w --metric mae --columns age grade": "age > ",
    "bin people.csv --target sick --max-bins 6 --special -999 -o bins.sql": "CASE",
    "demo --seed 1 --format csv -o demo.csv --no-progress": "plan = basic",
}


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    people = observations.table()[["age", "grade", "w", "sick", "drink", "pay"]]
    people = people.assign(drink=people["drink"].where(people["age"] > 50, "ale"))
    people.to_csv("people.csv", index=False)
    people.drop(columns="drink").to_excel("people.xlsx", sheet_name="2024", index=False)
    piped = people.to_csv(sep="\t", index=False).encode()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(piped)))
    rows = [f"{i},5;01/0{1 + i % 2}/2024;{'ja' if i > 40 else 'nö'}" for i in range(60)]
    lines = ["Übersicht", "2024", *rows, "k.A.;01/02/2024;nö"]
    Path("odd.txt").write_text("\n".join(lines), encoding="cp1252")
    return set(tmp_path.iterdir())


@pytest.mark.parametrize("command", COMMANDS, ids=range(len(COMMANDS)))
def test_commands_run(command, files, tmp_path, capsys):
    status, printed = main(shlex.split(command)), capsys.readouterr()
    written = [path.read_text(encoding="utf-8") for path in set(tmp_path.iterdir()) - files]
    assert status == 0, printed.err
    assert COMMANDS[command] in "".join(written or printed.out)


@pytest.mark.parametrize(("command", "flags"), [x for i in INTERFACES for x in i["flags"].items()])
def test_every_flag_is_there(command, flags, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert set(flags) <= set(capsys.readouterr().out.replace(",", " ").split())
