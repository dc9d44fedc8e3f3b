"""From delimited text to cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any

import pandas as pd

from flexi_jax.cli.reading.cells import SAMPLE_ROWS, as_cells, count_fields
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
    csv.field_size_limit(2**31 - 1)
    separator = separator or _find_separator(sample)
    cells = _split(lines, separator, _quotes("".join(sample), separator))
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
        return max(share_alike(separator, quote) for quote in _quotes("".join(sample), separator))

    def share_alike(separator: str, quote: str) -> float:
        rows = csv.reader(sample, delimiter=separator, skipinitialspace=True, quotechar=quote)
        widths = Counter(map(len, rows))
        agreeing = max((count for width, count in widths.items() if width > 1), default=0)
        return agreeing / max(widths.total(), 1)

    best = max(_SEPARATORS, key=agreement)
    return " " if agreement(best) < 0.5 and agreement(" ") > agreement(best) else best


def _quotes(sample: str, separator: str) -> str:
    """The characters with which the file may quote its fields, the likelier first."""

    def n_fields_in(quote: str) -> int:
        edge = rf"[{re.escape(separator)}\r\n]"
        return len(re.findall(rf"(?:^|{edge}) *{quote}[^{quote}\n]*{quote}(?={edge}|$)", sample))

    return "'\"" if n_fields_in("'") > n_fields_in('"') else '"'


def _split(lines: list[str], separator: str, quotes: str) -> pd.DataFrame:
    """By the quote that leaves the fewest lines of an odd width, and of those the most lines.

    So the apostrophes of 'tis and dogs' do not join the fields or the lines between them.
    """
    if separator == " ":
        lines = [line.strip() + "\n" for line in lines]
    readings, errors = [], []
    for quote in quotes:
        for escape in (None, "\\"):  # a quote within quotes is doubled, or follows a backslash
            try:
                readings.append(as_cells(_numbered_rows(lines, separator, quote, escape)))
                break
            except ValueError as error:
                errors.append(error)
    if not readings:
        raise errors[0]
    return min(readings, key=_untidiness) if readings[1:] else readings[0]


def _untidiness(cells: pd.DataFrame) -> tuple[int, int]:
    n_alike = max(count_fields(cells).value_counts(), default=0)
    return len(cells) - n_alike, -len(cells)


def _numbered_rows(
    lines: list[str], separator: str, quote: str, escape: str | None
) -> Iterator[tuple[int, list[str]]]:
    quoting: dict[str, Any] = {"quotechar": quote, "escapechar": escape}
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
