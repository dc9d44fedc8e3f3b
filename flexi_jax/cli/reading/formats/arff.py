"""Weka's ARFF files: declared types, and dense or sparse rows.

SciPy's reader has no sparse rows and no strings; liac-arff has no dates and no weights.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from flexi_jax.cli.reading.cells import as_cells
from flexi_jax.cli.reading.formats.delimited import kept_lines
from flexi_jax.cli.reading.layout.header import name_columns
from flexi_jax.cli.reading.messages import first_value, warn
from flexi_jax.cli.reading.options import ReadOptions
from flexi_jax.cli.reading.patterns import TEXT
from flexi_jax.cli.reading.values import calendar
from flexi_jax.cli.reading.values.dates import parse_dates
from flexi_jax.cli.reading.values.numbers import NumberColumn, as_plain_integers

Lines = Iterator[tuple[int, str]]

_START = re.compile(r"(?:\s|%[^\r\n]*[\r\n])*+@(?:relation|attribute)\s", re.IGNORECASE)
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\{{.*|\w+)\s*(.*)", re.IGNORECASE)
_BEFORE_COMMENT = re.compile(rf"(?:{_QUOTED}|[^%]|(?<=[^\s,'\"}}])%)*")
_FIELD = re.compile(rf"\s*((?:\d+\s+)?(?:{_QUOTED})\s*|[^,]*),")
_WORD = re.compile(rf"{_QUOTED}|\S+")
_WEIGHT = re.compile(r"(.*?[^\s,])[\s,]*\{\s*([\d.eE+-]+)\s*\}")
_ESCAPES = {"n": "\n", "r": "\r", "t": "\t"}
_WEIGHTS = "instance_weight"
_JAVA_FIELDS = {
    **{"yyyy": "%Y", "yy": "%y", "MMMM": "%B", "MMM": "%b", "MM": "%m", "M": "%m"},
    **{"dd": "%d", "d": "%d", "HH": "%H", "H": "%H", "hh": "%I", "h": "%I", "a": "%p"},
    **{"mm": "%M", "m": "%M", "ss": "%S", "s": "%S", "SSS": "%f", "EEEE": "%A", "EEE": "%a"},
    **{"Z": "%z", "X": "%z", "XX": "%z", "XXX": "%z"},
}


class _Attribute(NamedTuple):
    name: str
    kind: str  # numeric, nominal, string or date
    levels: tuple[str, ...] = ()
    date_format: str = ""

    @property
    def omitted(self) -> str:
        """What a sparse row leaves out is 0, and so the first level; it is not missing."""
        return "0" if self.kind == "numeric" else self.levels[0] if self.levels else "?"


def is_arff(text: str) -> bool:
    return bool(_START.match(text))


def read_arff(text: str, options: ReadOptions) -> pd.DataFrame:
    numbered = enumerate(map(_without_comment, kept_lines(text, options)), start=1)
    lines = ((number, line) for number, line in numbered if line)
    attributes = _read_header(lines)
    cells = as_cells(_rows(lines, attributes))
    if cells.empty:
        raise ValueError("the file has a header but no rows")
    if cells.shape[1] > len(attributes):
        warn(f"the rows have weights; give --weights {_WEIGHTS}, or --ignore {_WEIGHTS}")
        cells[len(attributes)] = cells[len(attributes)].fillna("1")
        attributes.append(_Attribute(_WEIGHTS, "numeric"))
    names = name_columns(cells.columns, options.names or [x.name for x in attributes])
    cells = cells.rename(columns=names)
    options.check_names(cells)
    typed = {
        name: _typed(cells[name], attribute, options)
        for name, attribute in zip(cells, attributes, strict=True)
    }
    return pd.DataFrame(typed, cells.index)


def _without_comment(line: str) -> str:
    kept = _BEFORE_COMMENT.match(line) if "%" in line else None
    return (kept[0] if kept else line).strip()


def _read_header(lines: Lines) -> list[_Attribute]:
    attributes: list[_Attribute] = []
    for number, line in lines:
        if line.lower() == "@data" and attributes:
            return attributes
        if line.lower().startswith("@relation"):
            continue
        if not (match := _ATTRIBUTE.fullmatch(line)):
            raise ValueError(f"line {number} is no ARFF attribute with a name and a type")
        name, kind = _unquoted(match[1]), match[2]
        if kind.startswith("{"):
            while not kind.endswith("}"):  # long lists of levels go on over several lines
                kind += next(lines, (0, "}"))[1]
            attributes.append(_Attribute(name, "nominal", tuple(_values(kind[1:-1]))))
        elif kind.lower() in ("numeric", "real", "integer"):
            attributes.append(_Attribute(name, "numeric"))
        elif kind.lower() in ("string", "date"):
            attributes.append(_Attribute(name, kind.lower(), date_format=_unquoted(match[3])))
        else:
            raise ValueError(
                f"line {number}: the type {kind!r} of {name!r} is not supported; "
                "use numeric, nominal, string or date attributes"
            )
    raise ValueError("the ARFF file has no @data line")


def _rows(lines: Lines, attributes: list[_Attribute]) -> Iterator[tuple[int, list[str]]]:
    omitted = [attribute.omitted for attribute in attributes]
    for number, line in lines:
        weighted = _WEIGHT.fullmatch(line) if line.endswith("}") else None
        line, *weight = weighted.groups() if weighted else [line]
        row = _sparse_row(line, omitted, number) if line.startswith("{") else _values(line)
        if len(row) != len(attributes):
            raise ValueError(
                f"line {number} has {len(row)} values for {len(attributes)} attributes; "
                f"mend it, or leave it out with --skip-lines {number}"
            )
        yield number, row + weight


def _sparse_row(line: str, omitted: list[str], number: int) -> list[str]:
    row = omitted.copy()
    for field in filter(str.strip, _FIELD.findall(f"{line[1:-1]},")):
        position, *value = field.split(maxsplit=1)
        if not (line.endswith("}") and value and position.isdecimal() and int(position) < len(row)):
            raise ValueError(
                f"line {number}: {field!r} is not an attribute's number (0 to {len(row) - 1}) "
                f"and a value in braces; mend it, or leave it out with --skip-lines {number}"
            )
        row[int(position)] = _unquoted(value[0])
    return row


def _values(line: str) -> list[str]:
    """Commas separate values, or else tabs and spaces do."""
    line = line.removesuffix(",")
    if "'" not in line and '"' not in line:
        return line.split("," if "," in line else None)
    has_commas = "," in re.sub(_QUOTED, "", line)
    return [*map(_unquoted, _FIELD.findall(f"{line},") if has_commas else _WORD.findall(line))]


def _unquoted(field: str) -> str:
    field = field.strip()
    if len(field) < 2 or field[0] not in "'\"" or field[-1] != field[0]:
        return field
    return re.sub(r"\\(.)", lambda escape: _ESCAPES.get(escape[1], escape[1]), field[1:-1])


def _typed(cells: pd.Series, attribute: _Attribute, options: ReadOptions) -> pd.Series:
    levels = {level.strip() for level in attribute.levels}
    text = cells[~cells.isin([*({"?", ""} - levels), *options.missing])]
    if options.ignores(cells.name):
        return text
    kind = "numeric" if cells.name in options.numeric else attribute.kind
    if kind == "numeric":
        values = NumberColumn(text).parse(".")
    elif kind == "date":
        values = _dates(text, attribute.date_format, options)
    else:
        values = text[text.isin(levels)] if kind == "nominal" else text
    if len(strays := text.drop(values.index)) and cells.name in options.numeric:
        warn(f"{first_value(strays)} is no number; all such values are read as missing")
    elif len(strays):
        raise ValueError(
            f"{first_value(strays)} does not fit the declared {kind} type; "
            f"mend it, or give --missing {strays.iloc[0]!r} or --ignore"
        )
    if kind != "nominal":
        return values
    integers = as_plain_integers(values)
    return (values if integers is None else integers).astype("category")


def _dates(text: pd.Series, java_format: str, options: ReadOptions) -> pd.Series:
    """By the declared format, which is Java's. A field unknown here leaves the values to speak."""
    tokens = [x[0] for x in re.finditer(r"'[^']*'|([A-Za-z])\1*|.", java_format)]
    if not tokens or any(token.isalpha() and token not in _JAVA_FIELDS for token in tokens):
        return parse_dates(text, options)
    form = "".join(_JAVA_FIELDS.get(x) or x.strip("'").replace("%", "%%") for x in tokens)
    dates = pd.to_datetime(text, format=form, errors="coerce", utc="%z" in form).dropna()
    if dates.empty:  # Java's fields take more than Python's, such as a zone's name for an offset
        return parse_dates(text, options)
    if "%y" not in form:
        return dates
    days = calendar.days_of(
        dates.dt.strftime("%y").astype(TEXT), dates.dt.month, dates.dt.day, options
    )
    return (calendar.settled(days, text, options) + (dates - dates.dt.normalize())).dropna()
