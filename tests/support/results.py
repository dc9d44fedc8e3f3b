"""Results for given rules, built without a search."""

import numpy as np

from flexi_jax.processes import alone
from flexi_jax.results import Rule
from flexi_jax.results.assembly import RatedRule, assemble
from flexi_jax.table.frames import Table
from flexi_jax.table.target import read_target

RULES = ("age > 50 and city = Oslo", "age <= 30", "city in {Bern, Rome}")


def people(n=400, seed=0):
    """A table with a target of every kind. Older people in Oslo stand out in all of them."""
    rng = np.random.default_rng(seed)
    age, city = rng.integers(18, 80, n), rng.choice(["Bern", "Oslo", "Rome"], n)
    special = (age > 50) & (city == "Oslo")
    treated, hours = rng.random(n) < 0.5, rng.normal(40, 5, n)
    return {
        "age": age,
        "city": city,
        "sick": np.where(rng.random(n) < 0.15 + 0.6 * special, "yes", "no"),
        "hours": hours,
        "pay": rng.normal(3000, 300, n) + special * (80 * (hours - 35) + 500 * treated),
        "drink": np.where(special, "tea", rng.choice(["coffee", "tea", "water"], n)),
        "grade": np.where(special, "high", rng.choice(["low", "mid", "high"], n)),
        "treated": treated,
        "w": rng.integers(0, 4, n),
    }


def target_of(data, target, positive=None, measure="auto", weights=None, gather=alone):
    ordinal = {"grade": ["low", "mid", "high"]} if "grade" in data else None
    return read_target(Table(data, ordinal=ordinal), target, positive, measure, weights, gather)


def result_of(data, target, rules=RULES, *, quality=0.25, p_value=None, gather=alone, **options):
    """The qualities are stand-ins that halve from rule to rule; `evaluate` gives real ones."""
    extras = {"skipped": options.pop("skipped", {}), "approximate": options.pop("approximate", 0)}
    found = target_of(data, target, gather=gather, **options)
    rules = [Rule.parse(rule) if isinstance(rule, str) else rule for rule in rules]
    kept = slice(None) if found.kept is None else found.kept
    masks = np.array([rule.mask(data)[kept] for rule in rules], bool)
    masks = masks.reshape(len(rules), len(found.y))
    supports = np.sum(gather(masks.sum(1)), axis=0)
    findings = [
        RatedRule(rule.conditions, quality / 2**i, supports[i], p_value)
        for i, rule in enumerate(rules)
    ]
    covers = np.packbits(masks, axis=1, bitorder="little")
    search = {"binning": "flexi", "direction": "high", "depth": 3}
    library = Table(data).library
    return assemble(
        findings, covers, found, library=library, options=search, gather=gather, **extras
    )


# A target of each kind, with the options that it needs.
CASES = {
    "binary": ("sick", {}),
    "numeric": ("pay", {}),
    "classes": ("drink", {}),
    "ordinal": ("grade", {}),
    "numbers": (["pay", "hours", "grade", "age"], {}),
    "joint": (["drink", "sick"], {}),
    "slope": (["hours", "pay"], {"measure": "slope"}),
    "correlation": (["hours", "pay"], {"measure": "correlation"}),
    "effect": (["treated", "pay"], {"measure": "effect"}),
}


def case(name, data, rules=RULES, **options):
    target, needed = CASES[name]
    return result_of(data, target, rules, **needed | options)


def rows_of(data, rows):
    return {name: values[rows] for name, values in data.items()}
