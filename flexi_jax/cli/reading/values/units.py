"""Currencies, units and magnitudes beside numbers."""

from typing import NamedTuple

import pandas as pd

from flexi_jax.cli.reading.patterns import contains, extract, matches, replace

# Before a number, only these count: "SKU 12" and "Room 12" are labels.
_CURRENCY_CODES = (
    "AED ARS AUD BDT BGN BRL CAD CHF CLP CNY COP CZK DKK EGP EUR GBP HKD HUF IDR ILS INR ISK JPY "
    "KES KRW MXN MYR NGN NOK NZD PEN PHP PKR PLN QAR RMB RON RUB SAR SEK SGD THB TRY TWD UAH USD "
    r"VND ZAR Rs\.? Rp\.? kr\.? Fr\.? RM"
).replace(" ", "|")
CURRENCY = rf"[A-Z]{{0,3}}\p{{Sc}}|{_CURRENCY_CODES}"
# One word, such as kg, °C, m², km/h, µg/m3, l/100km or €/month; or a square or fluid one.
UNIT = r"(?:sq\.? |fl\.? )?[\pL\p{Sc}%‰°/](?:[\pL\p{Sc}\p{No}/·.^]|/\d+ ?\pL)*(?:[-^]?[23])?"

_AMOUNT = r"[-+(]?[.,]?\d(?:[\d.,' \x{2019}]*\d)?(?:[eE][-+]?\d+)?[-)]?"
_WITH_UNIT = (
    rf"(?P<sign>[-+(]?)(?P<before>{CURRENCY}|%)? ?(?P<amount>{_AMOUNT}|-)"
    rf" ?(?P<after>{UNIT}(?: \pL+){{0,2}})?(?P<end>\)?)"
)
_EXPONENTS = {"[kK]": 3, "M|m|mn|MM": 6, "B|[bB]n": 9}


class Amounts(NamedTuple):
    """A column's values without the unit that most of them have. Other units stay."""

    text: pd.Series
    unit: str = ""
    leads: bool = False  # whether a currency stands before the number
    is_currency: bool = False


def split_unit(text: pd.Series) -> Amounts:
    marked = text[contains(text, r"[^-+.,\d]") & ~matches(text, _AMOUNT)]
    if marked.empty:
        return Amounts(text)
    marked = replace(marked, r"(\d)-(\pL)", r"\1 \2")  # the hyphen of 5-day is no minus
    parts = _with_exponents(extract(marked, _WITH_UNIT))
    units = replace(parts["before"] + " " + parts["after"], "^ | $")
    kinds = replace(units, r"^(\pL{2,})s\b", r"\1")  # 1 day, 2 days; but not 1 m, 2 ms
    # Accountants write a dash for no money.
    kinds = kinds[~matches(parts["amount"], "-") | matches(units, CURRENCY)]
    parts = parts.loc[kinds.index[kinds.isin(kinds.value_counts().index[:1])]]
    if parts.empty:
        return Amounts(text)
    unit, leads = units[parts.index[:1]], bool(parts["before"].iloc[0])
    is_currency = bool(matches(unit, CURRENCY).all())
    bare = text.drop(parts.index)
    has_bare_numbers = (matches(bare, _AMOUNT) & contains(bare, "[1-9]")).any()
    if has_bare_numbers and unit.iloc[0] and not is_currency:
        return Amounts(text)  # 0.5 beside 50% may or may not be the same
    amounts = parts["sign"] + replace(parts["amount"], "^-$", "0") + parts["end"]
    without = pd.concat([bare, amounts]).reindex(text.index).rename(text.name)
    return Amounts(without, unit.iloc[0], leads, is_currency)


def _with_exponents(parts: pd.DataFrame) -> pd.DataFrame:
    """$5M is 5e6 dollars. Without a currency, 5M is millions only beside thousands, such as 8k."""
    suffixes = parts["after"].copy()
    is_money = matches(parts["before"], CURRENCY)
    is_scale = matches(suffixes, "[kKMB]").all() and all(
        matches(suffixes, x).any() for x in ("[kK]", "[kM]")
    )
    for suffix, exponent in _EXPONENTS.items():
        scaled = matches(suffixes, suffix) & (is_money | is_scale)
        parts.loc[scaled, "amount"] += f"e{exponent}"
        parts.loc[scaled, "after"] = ""
    return parts
