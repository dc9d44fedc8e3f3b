"""The `flexi-jax` command: results on standard output, all else in single lines on stderr."""

import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from contextlib import nullcontext

from flexi_jax.cli.commands import build_parser
from flexi_jax.cli.output import report
from flexi_jax.phrases import spelled_as_flags
from flexi_jax.runtime import cache

# What a shell reports for a program that SIGINT or SIGPIPE has ended.
_INTERRUPTED = 130
_PIPE_CLOSED = 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    parser = build_parser()
    args = parser.parse_args(argv)
    if args.command is None:
        parser.print_help()
        return 0
    with spelled_as_flags(vars(args)):
        return _run(args)


def _run(args: Namespace) -> int:
    try:
        with (
            warnings.catch_warnings(action="default", category=UserWarning),
            cache.switched_off() if args.no_cache else nullcontext(),
        ):
            warnings.showwarning = lambda message, *_, **__: report("warning", message)
            args.run(args)
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes once more as it exits, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except OSError as error:
        report("error", f"{error.filename}: {error.strerror}" if error.filename else error)
    except MemoryError:
        report("error", "out of memory; use fewer rows or columns, or a smaller search")
    except (ValueError, TypeError, ImportError) as error:
        report("error", error)
    else:
        return 0
    return 1
