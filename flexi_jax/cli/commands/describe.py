"""`flexi-jax describe`: how each column of a file is read."""

import json
from argparse import ArgumentParser, Namespace

import flexi_jax as fx
from flexi_jax.cli import flags
from flexi_jax.cli.calling import Call

SUMMARY = "show how each column is read"
USAGE = "FILE"


def add_flags(parser: ArgumentParser) -> None:
    flags.add_columns(parser, weights=False)
    options = flags.Options(parser, "search", fx.describe)
    options.add("min_support", "least rows of a usable value", type=int, metavar="N")
    flags.add_file(parser)
    flags.add_output(parser)


def run(args: Namespace) -> None:
    args.doubts = {}  # the reader then lists the columns for which it would refuse the file
    call = Call(fx.describe, args)
    description = call.run().with_doubts(args.doubts)
    call.write(description, json=lambda: json.dumps(description.to_records()))
