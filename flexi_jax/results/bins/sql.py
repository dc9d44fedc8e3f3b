"""Bins as SQL CASE expressions, built on the rules' own SQL."""

from collections.abc import Sequence
from typing import Any

from flexi_jax.rules import Rule
from flexi_jax.rules.sql import _literal


def case(rules: Sequence[Rule], outputs: Sequence, options: dict[str, Any]) -> str:
    pairs = zip(rules, outputs, strict=True)
    branches = [f"  WHEN {rule.to_sql(**options)} THEN {_literal(x)}" for rule, x in pairs]
    return "\n".join(["CASE", *branches, "END"])


def alias(name: str, options: dict[str, Any]) -> str:
    return '"' + name.replace('"', '""') + '"'
