"""Weka's ARFF files: declared types, and dense or sparse rows.

SciPy's reader has no sparse rows and no strings; liac-arff has no dates and no weights.
"""

import codecs
import re
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from flexi_jax.cli.reading.cells import as_cells
from flexi_jax.cli.reading.formats.delimited import kept_lines
from flexi_jax.cli.reading.formats.java_dates import parse_java_dates
from flexi_jax.cli.reading.layout.header import name_columns
from flexi_jax.cli.reading.messages import first_value, warn
from flexi_jax.cli.reading.options import ReadOptions
from flexi_jax.cli.reading.patterns import replace
from flexi_jax.cli.reading.values.numbers import NumberColumn, as_plain_integers

Lines = Iterator[tuple[int, str]]

_START = re.compile(r"(?:\s|%[^\r\n]*[\r\n])*+@(?:relation|attribute)\s", re.IGNORECASE)
_TITLE = re.compile(r"^\s*@relation\s.*", re.IGNORECASE)
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\{{.*|\w+)\s*(.*)", re.IGNORECASE)
_BEFORE_COMMENT = re.compile(rf"(?:{_QUOTED}|[^%]|(?<=[^\s,'\"}}])%)*")
_FIELD = re.compile(rf"\s*((?:\d+\s+)?(?:{_QUOTED})\s*|[^,]*),")
_WORD = re.compile(rf"{_QUOTED}|\S+")
_WEIGHT = re.compile(r"(.*?[^\s,])[\s,]*\{\s*([\d.eE+-]+)\s*\}")
_ESCAPES = {"n": "\n", "r": "\r", "t": "\t"}
_WEIGHTS = "instance_weight"
# Decoded text holds no NUL, so one can mark the cells that do not mean what they spell.
_LITERAL = "\0"  # before a quoted ? or nothing, which is a value and not a missing one
_OMITTED_DATE = "\0date"


class _Attribute(NamedTuple):
    name: str
    kind: str  # numeric, nominal, string or date
    levels: tuple[str, ...] = ()
    date_format: str = ""

    @property
    def omitted(self) -> str:
        """What a sparse row leaves out is 0, and so the first level or the start of 1970."""
        if self.levels:
            return self.levels[0]
        return {"numeric": "0", "date": _OMITTED_DATE}.get(self.kind, "?")


def is_arff(text: str) -> bool:
    return bool(_START.match(text))


def without_remarks(content: bytes) -> bytes:
    """An ARFF file without its comments and its title, whose bytes may be of any code page.

    Any other file comes back as it is.
    """
    if not is_arff(content.removeprefix(codecs.BOM_UTF8).decode("latin-1")):
        return content
    lines = (x.decode("latin-1") for x in content.removeprefix(codecs.BOM_UTF8).splitlines())
    kept = (_TITLE.sub("@relation _", _before_comment(line)) for line in lines)
    return "\n".join(kept).encode("latin-1")


def read_arff(text: str, options: ReadOptions) -> pd.DataFrame:
    numbered = enumerate((_before_comment(x).strip() for x in kept_lines(text, options)), start=1)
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
    typed = {}
    for name, attribute in zip(cells, attributes, strict=True):
        try:
            typed[name] = _typed(cells[name], attribute, options)
        except ValueError as error:
            options.doubt(name, str(error))
            typed[name] = _typed(cells[name], _Attribute(name, "string"), options)
    return pd.DataFrame(typed, cells.index)


def _before_comment(line: str) -> str:
    kept = _BEFORE_COMMENT.match(line) if "%" in line else None
    return kept[0] if kept else line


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
        row[int(position)] = _cell(value[0])
    return row


def _values(line: str) -> list[str]:
    """Commas separate values, or else tabs and spaces do."""
    line = line.removesuffix(",")
    if "'" not in line and '"' not in line:
        return line.split("," if "," in line else None)
    has_commas = "," in re.sub(_QUOTED, "", line)
    return [*map(_cell, _FIELD.findall(f"{line},") if has_commas else _WORD.findall(line))]


def _cell(field: str) -> str:
    text = _unquoted(field)
    is_literal = text.strip() in ("?", "") and text != field.strip()
    return _LITERAL + text.strip() if is_literal else text


def _unquoted(field: str) -> str:
    field = field.strip()
    if len(field) < 2 or field[0] not in "'\"" or field[-1] != field[0]:
        return field
    return re.sub(r"\\(.)", lambda escape: _ESCAPES.get(escape[1], escape[1]), field[1:-1])


def _typed(cells: pd.Series, attribute: _Attribute, options: ReadOptions) -> pd.Series:
    kind = "numeric" if cells.name in options.numeric else attribute.kind
    levels = {level.strip().removeprefix(_LITERAL) for level in attribute.levels}
    # In quotes they are values, wherever the type has room for them.
    impossible = {"?", ""} - levels if kind != "string" else set()
    text = cells[~cells.isin(["?", ""])]
    if kind != "date":
        text = replace(text.mask(text.isin([_OMITTED_DATE]), "0"), r"^\x00")
    text = text[~text.isin([*impossible, *(_LITERAL + x for x in impossible), *options.missing])]
    if options.ignores(cells.name):
        return text
    if kind == "numeric":
        values = _numbers(text)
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


def _numbers(text: pd.Series) -> pd.Series:
    column = NumberColumn(text)
    try:
        return column.parse(".")
    except OverflowError:  # the format's own numbers are all floats
        return column.parse(".", as_floats=True)


def _dates(text: pd.Series, java_format: str, options: ReadOptions) -> pd.Series:
    is_omitted = text.isin([_OMITTED_DATE])
    dates = parse_java_dates(text[~is_omitted], java_format, options)
    zeros = pd.Series(pd.Timestamp(0, tz=dates.dt.tz), text.index[is_omitted], dates.dtype)
    return pd.concat([dates, zeros])
