"""Parts of messages that read one way in Python and another way in the command.

    f"leave it out with {keyword('ignore', ['age'])}, or lower {option('top_k')}"

    leave it out with ignore=['age'], or lower top_k      (Python)
    leave it out with --ignore 'age', or lower --top-k    (the command)

An f-string takes the spelling of the front that is running, which suits an error or a warning.
Text that is kept, such as a constant or a result's note, is made with `phrase`, and gets its
spelling when it is shown.
"""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import Any, Self

# The options that the running command has flags for, or None in Python. It is no context variable,
# because messages are also made in worker threads.
_flags: Collection[str] | None = None


class Phrase(str):
    """Python's text, as JSON and pickles hold it. `str` and f-strings give the running front's."""

    _in_command: Callable[[], str]

    def __new__(cls, in_python: str, in_command: Callable[[], str]) -> Self:
        self = super().__new__(cls, in_python)
        self._in_command = in_command
        return self

    @property
    def in_python(self) -> str:
        return super().__str__()

    def __str__(self) -> str:
        return self.in_python if _flags is None else self._in_command()

    def __format__(self, spec: str) -> str:
        return format(str(self), spec)

    def __reduce__(self) -> tuple:
        return str, (self.in_python,)


@contextmanager
def spelled_as_flags(names: Collection[str]) -> Iterator[None]:
    """While a command runs that has flags for these options. Others keep Python's spelling."""
    global _flags
    before, _flags = _flags, names
    try:
        yield
    finally:
        _flags = before


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def option(name: str) -> str:
    """`top_k`, or `--top-k`."""
    return _named(name, name)


def keyword(name: str, value: Any = ...) -> str:
    """`ignore=`, or `--ignore`; with a value, `ignore=['a', 'b']`, or `--ignore 'a' 'b'`."""
    if value is ...:
        return _named(name, f"{name}=")
    values = value if isinstance(value, list | tuple) else [value]
    return _named(name, f"{name}={value!r}", *map(repr, values))


def keyword_choice(name: str, word: str) -> str:
    """One of the words that an option takes: `measure="kl"`, or `--measure kl`."""
    return _named(name, f'{name}="{word}"', word)


def by_front(in_python: str, in_command: str = "") -> str:
    """Advice that only Python can follow, and what the command says in its place, if anything."""
    return Phrase(in_python, lambda: in_command)


def phrase(template: str, *parts: Any) -> str:
    """`template.format(*parts)`, with both spellings of the parts."""
    in_python = (x.in_python if isinstance(x, Phrase) else x for x in parts)
    return Phrase(template.format(*in_python), lambda: template.format(*parts))


def _named(name: str, in_python: str, *words: str) -> str:
    as_flag = " ".join([flag(name), *words])
    return Phrase(in_python, lambda: as_flag if name in (_flags or ()) else in_python)
