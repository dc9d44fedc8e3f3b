"""From delimited text to cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import pandas as pd

from flexi_jax.cli.reading.layout import as_cells
from flexi_jax.cli.reading.options import ReadOptions

# Ties go to the earlier one: commas also occur within numbers.
_SEPARATORS = "\t;|,"
_SAMPLE_LINES = 200
_ROWS_PER_BLOCK = 20_000
_EXCEL_HINT = re.compile(r'"?sep=(.)"?(?=[\r\n])')
_CODE_FENCE = re.compile(r"```\w*\s*")


def split_text(text: str, options: ReadOptions) -> tuple[pd.DataFrame, str]:
    """Return the cells and the separator between them."""
    separator = options.separator
    if hint := _EXCEL_HINT.match(text):
        text, separator = text[hint.end() :], separator or hint[1]
    if text.lstrip().startswith(('{"', "[{", "{\n", "[\n")):
        raise ValueError("this looks like JSON; save the table as CSV, TSV, Parquet or xlsx")
    # Blanking a line, rather than dropping it, keeps the line numbers in messages true.
    lines = [
        "\n" if options.skips(number) or _CODE_FENCE.fullmatch(line) else line
        for number, line in enumerate(io.StringIO(text, newline=""), start=1)
    ]
    separator = separator or _find_separator(lines)
    csv.field_size_limit(2**31 - 1)
    rows = _numbered_rows(lines, separator)
    # Python strings take many times the room of Arrow's, so only one block of them is alive.
    blocks = [as_cells(block) for block in iter(lambda: dict(islice(rows, _ROWS_PER_BLOCK)), {})]
    return pd.concat(blocks or [as_cells({})]), separator


def _find_separator(lines: list[str]) -> str:
    """The separator that splits most lines into equally many fields; failing all, spaces."""
    sample = list(islice(filter(str.strip, lines), _SAMPLE_LINES))

    def agreement(separator: str) -> float:
        rows = csv.reader(sample, delimiter=separator, skipinitialspace=True)
        widths = Counter(map(len, rows))
        agreeing = max((count for width, count in widths.items() if width > 1), default=0)
        return agreeing / max(widths.total(), 1)

    best = max(_SEPARATORS, key=agreement)
    return " " if agreement(best) < 0.5 and agreement(" ") > agreement(best) else best


def _numbered_rows(lines: list[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    if separator == " ":
        lines = [line.strip() + "\n" for line in lines]
    # Without `strict`, a quote that is never closed swallows the rest of the file.
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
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
