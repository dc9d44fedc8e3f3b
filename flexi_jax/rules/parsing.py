"""From a printed rule back to its conditions."""

import re
from typing import Any

from flexi_jax.rules.conditions import Condition, Interval, Missing, NoneOf, OneOf
from flexi_jax.rules.literals import DATETIME, KEYWORDS, QUOTED, parse_value

ALL_ROWS = "all rows"

_SIGN = r"[<>=!]=?|[{},()]"
_TOKEN = re.compile(rf"""\s*({QUOTED}|{DATETIME}|{_SIGN}|[^\s"'<>=!{{}},()]+)""", re.DOTALL)
_FORMS = "x > 1, x <= 2, 1 <= x < 2, x = a, x != a, x in {a, b}, x not in {a, b} or x is missing"


def parse_conditions(text: str) -> tuple[Condition, ...]:
    if not isinstance(text, str):
        raise TypeError(f"a rule to parse must be text, not a {type(text).__name__}")
    if text.strip() == ALL_ROWS:
        return ()
    clauses: list[list[str]] = [[]]
    for token in _tokens(text.strip()):
        if token.lower() == "and":
            clauses.append([])
        else:
            clauses[-1].append(token)
    return tuple(map(_condition, clauses))


def _tokens(text: str) -> list[str]:
    tokens, place = [], 0
    while place < len(text):
        match = _TOKEN.match(text, place)
        if match is None:
            raise ValueError(f"the quote at {text[place:].strip()!r:.60} is never closed")
        tokens.append(match[1])
        place = match.end()
    return tokens


def _is_operand(token: str) -> bool:
    return token.lower() not in KEYWORDS and not re.fullmatch(_SIGN, token)


def _condition(tokens: list[str]) -> Condition:
    shape = " ".join("_" if _is_operand(token) else token.lower() for token in tokens)
    operands = list(filter(_is_operand, tokens))
    match shape:
        case "_ is missing":
            return Missing(_name(operands[0]))
        case "_ is not missing":
            return Interval(_name(operands[0]))
        case "_ > _" | "_ >= _" | "_ < _" | "_ <= _":
            return _one_sided(*tokens)
        case "_ < _ <= _" | "_ < _ < _" | "_ <= _ <= _" | "_ <= _ < _":
            return _two_sided(*tokens)
    if re.fullmatch(r"_ ==? _|_ in \{ _( , _)* \}", shape):
        return OneOf(_name(operands[0]), tuple(map(parse_value, operands[1:])))
    if re.fullmatch(r"_ != _|_ not in \{ _( , _)* \}", shape):
        return NoneOf(_name(operands[0]), tuple(map(parse_value, operands[1:])))
    what = f"cannot read {' '.join(tokens)!r:.80}" if tokens else "a condition is empty"
    raise ValueError(
        f"{what}; write conditions such as {_FORMS}, join them with 'and', and quote names and "
        "values that hold spaces or signs"
    )


def _one_sided(name: str, sign: str, bound: str) -> Interval:
    # With the other signs, as in `0 > low`, the first release took the number for a name.
    if sign in ("<", ">=") and re.fullmatch(r"[-+]?[\d.]+", name) and bound[0].isalpha():
        raise ValueError(f"write the column before the bound {name}; if it is a name, quote it")
    if sign.startswith(">"):
        return Interval(_name(name), lower=parse_value(bound), includes_lower=sign == ">=")
    return Interval(_name(name), upper=parse_value(bound), includes_upper=sign == "<=")


def _two_sided(lower: str, lower_sign: str, name: str, upper_sign: str, upper: str) -> Interval:
    return Interval(
        _name(name),
        parse_value(lower),
        parse_value(upper),
        includes_lower=lower_sign == "<=",
        includes_upper=upper_sign == "<=",
    )


def _name(token: str) -> Any:
    return parse_value(token) if token[0] in "\"'" else token
