"""Write measured figures into the pages under docs/."""

import os
import platform
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).resolve().parent.parent / "docs"


def markdown_table(
    header: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1
) -> str:
    """A table whose first `text_columns` columns align left, and the others right."""
    alignment = ["---"] * text_columns + ["---:"] * (len(header) - text_columns)
    lines = []
    for row in (header, alignment, *rows):
        if len(row) != len(header):
            raise ValueError(f"The row {row} does not fit the header {header}")
        lines.append("| " + " | ".join(str(cell).replace("|", r"\|") for cell in row) + " |")
    return "\n".join(lines)


def replace_section(page: Path, name: str, text: str) -> None:
    """Put `text` between the lines `<!-- name:start -->` and `<!-- name:end -->` of a page.

    A page with neither marker gains the section at its end, so that no long run is lost.
    """
    start, end = f"<!-- {name}:start -->", f"<!-- {name}:end -->"
    content = page.read_text(encoding="utf-8") if page.exists() else ""
    if start not in content and end not in content:
        content = f"{content.rstrip()}\n\n{start}\n{end}\n".lstrip()
    before, _, rest = content.partition(start)
    _, found_end, after = rest.partition(end)
    if not found_end:
        raise ValueError(f"{page} needs the line {start}, and after it {end}")
    page.write_text(f"{before}{start}\n\n{text.strip()}\n\n{end}{after}", encoding="utf-8")


def format_seconds(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds < 100 else f"{seconds:,.0f} s"


def format_ratio(ratio: float) -> str:
    return f"{ratio:.2g}" if ratio < 10 else f"{ratio:,.0f}"


def describe_machine() -> str:
    """The host's processor, cores, memory and system, in one line."""
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return f"{_processor()}, {_usable_cores()} cores, {memory / 2**30:.0f} GiB, {platform.system()}"


def describe_jax() -> str:
    """This process's Python, JAX and default device, in one line."""
    import jax  # only on demand: a process that starts JAX claims most of a GPU's memory

    device = jax.devices()[0].device_kind
    return f"Python {platform.python_version()}, JAX {jax.__version__} on {device}"


def _processor() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", cpuinfo.read_text()) if cpuinfo.exists() else None
    return model[1] if model else platform.machine()


def _usable_cores() -> int | None:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
