"""The `flexi-jax` command: results on standard output, all else in single lines on stderr."""

import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

import jax

from flexi_jax.cli.arguments import build_parser
from flexi_jax.cli.demo import run_demo
from flexi_jax.cli.mine import run_mine

# What a shell reports for a program that SIGINT or SIGPIPE has ended.
_INTERRUPTED = 130
_PIPE_CLOSED = 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    args = build_parser().parse_args(argv)
    run = {"mine": run_mine, "demo": run_demo}[args.command]
    try:
        with warnings.catch_warnings(action="default", category=UserWarning):
            warnings.showwarning = lambda message, *_, **__: _report("warning", message)
            if args.cache:
                _keep_compiled_programs()
            run(args)
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes once more as it exits, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except OSError as error:
        _report("error", f"{error.filename}: {error.strerror}" if error.filename else error)
    except MemoryError:
        _report("error", "out of memory; use fewer rows or columns, or a lower --beam-width")
    except (ValueError, TypeError, ImportError) as error:
        _report("error", error)
    else:
        return 0
    return 1


def _report(kind: str, message: object) -> None:
    print(f"flexi-jax: {kind}:", *str(message).splitlines(), file=sys.stderr)


def _keep_compiled_programs() -> None:
    """Compiling takes most of a small job's time, so later runs reuse the programs."""
    if jax.config.values["jax_compilation_cache_dir"]:
        return  # the user has set up a cache already
    try:
        folder = _user_cache_folder() / "flexi-jax"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return  # without a writable home the command is only slower
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def _user_cache_folder() -> Path:
    if chosen := os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA"):
        return Path(chosen)
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")
