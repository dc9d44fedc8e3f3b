"""Write a result as a table, JSON, CSV or HTML, to standard output or a file."""

import csv
import io
import os
import shutil
import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from flexi_jax.display import Page, to_html, to_text
from flexi_jax.rules.literals import CONTROL, escape_controls

FORMATS = ("table", "json", "csv", "html")

_HTML_START = '<!doctype html>\n<meta charset="utf-8">\n<body style="font-family:sans-serif">\n'
_FORMULA_STARTS = ("=", "+", "-", "@")
_UNWRITTEN_ENDINGS = (".xlsx", ".xls", ".parquet", ".tsv", ".gz", ".zip")
_EMPTY_CSV_HEADER = ("rule", "rows", "share", "quality")


def report(kind: str, message: object) -> None:
    print(f"flexi-jax: {kind}:", *map(escape_controls, str(message).splitlines()), file=sys.stderr)


def check_destination(path: Path | None, source: str = "-") -> None:
    """Refuse a bad `--output` before the search, not after it."""
    if path is None:
        return
    if path.is_dir():
        raise ValueError(f"--output {path} is a folder; give a file name")
    if path.suffix.lower() in _UNWRITTEN_ENDINGS:
        raise ValueError(f"--output cannot write {path.suffix} files; use .csv, .json or .txt")
    if not path.parent.is_dir():
        raise ValueError(f"--output {path}: there is no folder {path.parent}")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise ValueError(f"--output {path} is not writable")
    if source != "-" and path.is_file() and path.samefile(source):
        raise ValueError(f"--output {path} would overwrite the input; give another name")


def write_result(
    result: Any,
    args: Namespace,
    pages: Sequence[Page] = (),
    **writers: Callable[[], str],
) -> None:
    """`pages` are shown in place of its own. `writers` add formats, or replace them."""
    # Notes are kept in Python's spelling, and `str` gives the command's.
    shown = [
        page._replace(sentences=[*map(str, page.sentences)]) for page in pages or [result.page()]
    ]
    writers = {
        "table": lambda: "\n\n".join(map(to_text, shown)),
        "html": lambda: _HTML_START + "<br>".join(map(to_html, shown)),
        "json": lambda: result.to_json(),
        "csv": lambda: records_to_csv(result.to_records()),
    } | writers
    path = args.output
    ending = path.suffix.lower().removeprefix(".") if path else None
    form = args.format or (ending if ending in writers else "table")
    # People read the table, so it follows the terminal's encoding; programs get UTF-8.
    encoding = sys.stdout.encoding if form == "table" and not path else "utf-8"
    text = writers[form]().removesuffix("\n") + "\n"
    if path is None or path.is_char_device():
        text = _safe_to_show(text, form)
    _write(text.encode(encoding, errors="backslashreplace"), path)
    if form not in ("table", "html"):
        notes = [*getattr(result, "notes", ()), getattr(result, "certificate", None)]
        for note in filter(None, notes):
            report("note", note)


def _safe_to_show(text: str, form: str) -> str:
    """A pipe often ends at a terminal too, so this does not ask where standard output goes."""
    if form == "sql" and (control := CONTROL.search(text)):
        # With an escape in its place, the SQL would name another column or value.
        raise ValueError(
            f"a name or a value holds the control character {control[0]!r}, which a terminal would "
            "obey; write the SQL to a file with --output"
        )
    return escape_controls(text)


def _write(content: bytes, path: Path | None) -> None:
    if path is None:
        sys.stdout.buffer.write(content)
        sys.stdout.buffer.flush()
    elif path.exists() and not path.is_file():
        path.write_bytes(content)  # a pipe or a device must not be replaced
    else:
        replace_file(path.resolve(), content)


def records_to_csv(records: list[dict[str, Any]]) -> str:
    header = list(dict.fromkeys(key for record in records for key in record) or _EMPTY_CSV_HEADER)
    rows: list[list[Any]] = [header, *([record.get(key) for key in header] for record in records)]
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerows(map(_keep_as_text, row) for row in rows)
    return text.getvalue()


def replace_file(path: Path, content: bytes) -> None:
    """Leave either the old file or the whole new one, whatever happens in between."""
    draft = path.with_name(f".flexi-jax-{os.urandom(8).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            if path.exists():
                shutil.copymode(path, draft)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        draft.unlink(missing_ok=True)


def _keep_as_text(cell: Any) -> Any:
    """Spreadsheets run a formula even in a quoted field, but not after an apostrophe."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS)
    return f"'{cell}" if is_formula else cell
