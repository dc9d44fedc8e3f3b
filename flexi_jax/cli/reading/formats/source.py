"""From a path to its uncompressed bytes, and from bytes to text."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import sys
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path

import pyarrow as pa

from flexi_jax.cli.reading.formats.workbook import is_workbook

# The mark of UTF-32 starts with that of UTF-16, so it has to come first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def _unzip(content: bytes) -> bytes:
    if is_workbook(content):
        return content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        files = [name for name in archive.namelist() if not re.search("^__MACOSX/|/$", name)]
        if len(files) != 1:
            raise ValueError(
                f"the zip archive holds {len(files)} files and is no workbook; "
                "unpack it, or save the table as xlsx or CSV"
            )
        return archive.read(files[0])


def _unzstd(content: bytes) -> bytes:
    return pa.CompressedInputStream(pa.BufferReader(content), "zstd").read()


_UNPACKERS: dict[bytes, Callable[[bytes], bytes]] = {
    rb"\x1f\x8b": gzip.decompress,
    rb"BZh\d1AY": bz2.decompress,
    rb"\xfd7zXZ": lzma.decompress,
    rb"\x28\xb5\x2f\xfd": _unzstd,
    rb"PK\x03\x04": _unzip,
}
_UNPACKING_ERRORS = (
    OSError,
    EOFError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
)


def read_bytes(path: str) -> bytes:
    content = sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
    for signature, unpack in _UNPACKERS.items():
        if re.match(signature, content):
            try:
                return unpack(content)
            except _UNPACKING_ERRORS as error:
                raise ValueError(f"the file cannot be unpacked: {error}") from error
    return content


def decode(content: bytes, encoding: str | None) -> str:
    """Decode by the file's own mark, else by the flag, else as UTF-8. No code page is guessed."""
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark))
    encoding = next(marked, None) or encoding or _unmarked_encoding(content)
    try:
        return content.decode(encoding).removeprefix("\ufeff").replace("\0", "")
    except LookupError:
        raise ValueError(f"--encoding {encoding} is unknown; try one such as cp1252") from None
    except UnicodeDecodeError as error:
        line = len(content[: error.start + 1].splitlines())
        raise ValueError(
            f"line {line} is not {encoding} text (byte {content[error.start]:#x}); give the "
            "file's encoding, such as --encoding cp1252 for Western European Windows"
        ) from None


def _unmarked_encoding(content: bytes) -> str:
    # In UTF-16, every other byte of digits and separators is zero.
    even, odd = content[0:200:2], content[1:200:2]
    if odd.count(0) > len(odd) / 2:
        return "utf-16-le"
    if even.count(0) > len(even) / 2:
        return "utf-16-be"
    return "utf-8"
