"""`flexi-jax discover`: from flags to a call of `fx.discover`."""

from argparse import ArgumentParser, Namespace

import flexi_jax as fx
from flexi_jax.cli import flags
from flexi_jax.cli.calling import Call

SUMMARY = "report a few findings about a target, each real and each new"
USAGE = "FILE --target COLUMN"


def add_flags(parser: ArgumentParser) -> None:
    flags.add_target(parser)
    flags.add_columns(parser)
    flags.Options(parser, "search", fx.discover).add_shared()
    flags.add_file(parser)
    flags.add_output(parser)


def run(args: Namespace) -> None:
    call = Call(fx.discover, args, needed=args.target)
    call.write(call.run())
