"""Wrote `files/examples.json` and `files/interface.json` with release 0.1.0; see `write.py`."""

import dataclasses
import inspect
import json
import re
from pathlib import Path

from flexi_jax.cli.arguments import build_parser
from signatures import signature

import flexi_jax as fx
import flexi_jax.plot
import flexi_jax.sklearn

FILES = Path(__file__).parent / "files"
ROOT = Path(fx.__file__).parents[1]
PAGES = {page.name: page.read_text() for page in sorted(ROOT.glob("docs/*.md"))}
BLOCK = re.compile(r"^(<!-- not run -->\s*)?^```(\w*)\n(.*?)^```$", re.M | re.S)
MANUAL = "\n".join(PAGES.values())
CODE = [block[3] for block in BLOCK.finditer(MANUAL)] + re.findall("`.+?`", BLOCK.sub("", MANUAL))
DOCUMENTED = set(re.findall(r"\w+", " ".join(CODE)))


def examples():
    found = {
        name: [x[3] for x in BLOCK.finditer(text) if x[2] == "python" and not x[1]]
        for name, text in PAGES.items()
    }
    return {name: blocks for name, blocks in found.items() if blocks}


def members(kind):
    fields = [x.name for x in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    own = [name for base in kind.mro() if "flexi" in base.__module__ for name in vars(base)]
    return sorted(DOCUMENTED & {*fields, *own} - {name for name in own if name.startswith("_")})


def names():
    for module in (fx, flexi_jax.plot, flexi_jax.sklearn):
        for name in module.__all__:
            path, thing = f"{module.__name__}:{name}", getattr(module, name)
            yield path, signature(thing)
            for member in members(thing) if inspect.isclass(thing) else ():
                yield f"{path}.{member}", signature(getattr(thing, member, None))


def flags():
    commands = build_parser()._subparsers._group_actions[0].choices
    return {
        name: [flag for action in parser._actions for flag in action.option_strings]
        for name, parser in commands.items()
    }


if __name__ == "__main__":
    assert not hasattr(fx, "NoneOf"), "this is later code than the release"
    interface = {
        "names": dict(names()),
        "measures": list(fx.measures.MEASURES),
        "binnings": list(fx.binning.BINNINGS),
        "flags": flags(),
    }
    (FILES / "examples.json").write_text(json.dumps(examples(), indent=1) + "\n")
    (FILES / "interface.json").write_text(json.dumps(interface) + "\n")
