"""Modules that have moved since a release. Pickles name a class by its module at the time."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# From the released name to today's, both within the package. A class that leaves a module which
# stays needs no line here, but must still be importable from that module.
MOVED = {
    "results.conditions": "rules.conditions",
    "results.expressions": "rules.expressions",
    "results.literals": "rules.literals",
    "results.matching": "rules.matching",
    "results.parsing": "rules.parsing",
    "results.rule": "rules.rule",
    "results.sql": "rules.sql",
    "results.values": "rules.values",
    "search.polish": "search.polishing.options",
    "table.target_columns": "table.target.columns",
}


class MovedModules:
    """Answers an import of an old name with today's module, which loads only then."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        is_moved = package == __package__ and module in MOVED
        return ModuleSpec(name, self) if is_moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, placeholder: ModuleType) -> None:
        today = MOVED[placeholder.__name__.partition(".")[2]]
        sys.modules[placeholder.__name__] = importlib.import_module(f"{__package__}.{today}")


def keep_old_names() -> None:
    sys.meta_path.append(MovedModules())
