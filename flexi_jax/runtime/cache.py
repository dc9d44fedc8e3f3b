"""The folder of compiled programs. Whatever goes wrong with it only costs a compilation."""

import hashlib
import logging
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

SWITCH = "FLEXI_JAX_NO_CACHE"

_MOST_BYTES = 2**28
_SUFFIX = ".program"

log = logging.getLogger("flexi_jax")


@contextmanager
def switched_off() -> Iterator[None]:
    before = os.environ.get(SWITCH)
    os.environ[SWITCH] = "1"
    try:
        yield
    finally:
        if before is None:
            del os.environ[SWITCH]
        else:
            os.environ[SWITCH] = before


def private_folder() -> Path | None:
    """The folder, made if need be. Loading a program runs code, so no one else may have access."""
    if os.environ.get(SWITCH, "") not in ("", "0"):
        return None
    try:
        folder = _user_cache_folder() / "flexi-jax"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        _check_private(folder, folder.stat())
    except (OSError, RuntimeError) as error:
        log.info("compiled programs are not kept: %s", error)
        return None
    return folder


@dataclass(frozen=True)
class Entry:
    """One file: a digest of its name and content, and then the content."""

    folder: Path
    key: str

    @property
    def path(self) -> Path:
        return self.folder / (self.key + _SUFFIX)

    def read(self) -> bytes | None:
        """None if the entry is absent or damaged."""
        try:
            with self.path.open("rb") as file:
                # The folder may have been swapped since it was checked.
                _check_private(self.path, os.fstat(file.fileno()))
                digest, content = file.read(32), file.read()
        except OSError:
            return None
        with suppress(OSError):
            os.utime(self.path)  # the entries unused for longest are dropped first
        return content if digest == self._digest(content) else None

    def write(self, content: bytes) -> None:
        """A reader sees the whole entry or none. A draft that a crash leaves ages out."""
        try:
            handle, draft = tempfile.mkstemp(_SUFFIX, "draft-", self.folder)
            try:
                with os.fdopen(handle, "wb") as file:
                    file.write(self._digest(content) + content)
                Path(draft).replace(self.path)
            finally:
                Path(draft).unlink(missing_ok=True)
            _trim(self.folder)
        except OSError as error:
            log.info("a compiled program is not kept: %s", error)

    def _digest(self, content: bytes) -> bytes:
        return hashlib.sha256(self.key.encode() + content).digest()


def _trim(folder: Path) -> None:
    files = []
    for path in folder.glob("*" + _SUFFIX):
        with suppress(FileNotFoundError):  # another process trims too
            status = path.stat()
            files.append((status.st_mtime_ns, status.st_size, path))
    room = _MOST_BYTES
    for _, size, path in sorted(files, reverse=True):
        room -= size
        if room < 0:
            path.unlink(missing_ok=True)


def _user_cache_folder() -> Path:
    if sys.platform == "win32":  # where only the user's own profile is known to be private
        return Path(os.environ.get("LOCALAPPDATA") or Path.home() / "AppData/Local")
    if (chosen := Path(os.environ.get("XDG_CACHE_HOME", ""))).is_absolute():
        return chosen
    home = Path.home()
    if home.stat().st_uid != os.geteuid():  # under sudo, a new folder would lock its owner out
        raise PermissionError(f"{home} belongs to another user")
    return home / ("Library/Caches" if sys.platform == "darwin" else ".cache")


def _check_private(path: Path, status: os.stat_result) -> None:
    if sys.platform != "win32" and (status.st_uid != os.geteuid() or status.st_mode & 0o077):
        raise PermissionError(f"{path} is not this user's alone")
