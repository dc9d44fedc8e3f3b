"""From delimited text to cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any

import pandas as pd

from flexi_jax.cli.reading.cells import SAMPLE_ROWS, as_cells
from flexi_jax.cli.reading.options import ReadOptions
from flexi_jax.cli.reading.patterns import replace

# Ties go to the earlier one: commas also occur within numbers.
_SEPARATORS = "\t;|,"
_EXCEL_HINT = re.compile(r'"?sep=(.)"?(?=[\r\n])')
_CODE_FENCE = re.compile(r"```\w*\s*")
# Programs write ="007" so that a spreadsheet keeps the zeros.
_TEXT_FORMULA = r'^="([^"]*)"$'


def split_text(text: str, options: ReadOptions) -> tuple[pd.DataFrame, str]:
    """Return the cells and the separator between them."""
    separator = options.separator
    if hint := _EXCEL_HINT.match(text):
        text, separator = text[hint.end() :], separator or hint[1]
    if text.lstrip().startswith(('{"', "[{", "{\n", "[\n")):
        raise ValueError("this looks like JSON; save the table as CSV, TSV, Parquet or xlsx")
    lines = kept_lines(text, options)
    sample = _sample(lines)
    separator = separator or _find_separator(sample)
    csv.field_size_limit(2**31 - 1)
    cells = _split(lines, separator, _quotings("".join(sample), separator))
    if '="' in text:
        cells = cells.apply(replace, args=(_TEXT_FORMULA, r"\1"))
    return cells, separator


def kept_lines(text: str, options: ReadOptions) -> list[str]:
    """Blanking a line, rather than dropping it, keeps the line numbers in messages true."""
    return [
        "\n" if options.skips(number) or _CODE_FENCE.fullmatch(line) else line
        for number, line in enumerate(io.StringIO(text, newline=""), start=1)
    ]


def _sample(lines: list[str]) -> list[str]:
    rows = (line for line in lines if line.strip() and not line.startswith(("# ", "##")))
    return list(islice(rows, SAMPLE_ROWS))


def _find_separator(sample: list[str]) -> str:
    """The separator that splits most lines into equally many fields; failing all, spaces."""

    def agreement(separator: str) -> float:
        quoting = _quotings("".join(sample), separator)[0]
        rows = csv.reader(sample, delimiter=separator, skipinitialspace=True, **quoting)
        widths = Counter(map(len, rows))
        agreeing = max((count for width, count in widths.items() if width > 1), default=0)
        return agreeing / max(widths.total(), 1)

    best = max(_SEPARATORS, key=agreement)
    return " " if agreement(best) < 0.5 and agreement(" ") > agreement(best) else best


def _quotings(sample: str, separator: str) -> list[dict[str, Any]]:
    """The ways in which the file may quote its fields, the likeliest first."""

    def n_fields_in(quote: str) -> int:
        edge = rf"[{re.escape(separator)}\r\n]"
        return len(re.findall(rf"(?:^|{edge}) *{quote}[^{quote}\n]*{quote}(?={edge}|$)", sample))

    quotes = "'\"" if n_fields_in("'") > n_fields_in('"') else '"'
    # A quote within quotes is doubled, or else follows a backslash.
    return [{"quotechar": quote, "escapechar": x} for quote in quotes for x in (None, "\\")]


def _split(lines: list[str], separator: str, quotings: list[dict[str, Any]]) -> pd.DataFrame:
    if separator == " ":
        lines = [line.strip() + "\n" for line in lines]
    errors = []
    for quoting in quotings:
        try:
            return as_cells(_numbered_rows(lines, separator, quoting))
        except ValueError as error:
            errors.append(error)
    raise errors[0]


def _numbered_rows(
    lines: list[str], separator: str, quoting: dict[str, Any]
) -> Iterator[tuple[int, list[str]]]:
    # Without `strict`, a quote that is never closed swallows the rest of the file.
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True, **quoting)
    start = 1
    try:
        for row in reader:
            yield start, row
            start = reader.line_num + 1
    except csv.Error:
        raise ValueError(
            f"line {start} has a quoted field that does not end at a separator ({separator!r}); "
            f"mend the quotes, give --separator, or use --skip-lines {start}"
        ) from None
