"""One file for each command, with its `SUMMARY`, `USAGE`, `add_flags` and `run`."""

import argparse
from typing import NoReturn

import flexi_jax as fx
from flexi_jax.cli.commands import (
    bin,
    compare,
    demo,
    describe,
    discover,
    evaluate,
    mine,
    scorecard,
    slices,
)

_COMMANDS = {
    "discover": discover,
    "evaluate": evaluate,
    "mine": mine,
    "slices": slices,
    "compare": compare,
    "bin": bin,
    "scorecard": scorecard,
    "describe": describe,
    "demo": demo,
}


class _OneLineParser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"flexi-jax: error: {message} (see {self.prog} --help)\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _OneLineParser(
        prog="flexi-jax",
        description="Find the subgroups of a table in which a target is unusual.",
        epilog="flexi-jax COMMAND --help lists a command's flags.",
    )
    parser.add_argument("--version", action="version", version=fx.__version__)
    commands = parser.add_subparsers(title="commands", dest="command", metavar="COMMAND")
    for name, module in _COMMANDS.items():
        command = commands.add_parser(
            name,
            prog=f"flexi-jax {name}",
            usage=f"%(prog)s {module.USAGE} [options]".replace("  ", " "),
            help=module.SUMMARY,
            description=f"{module.SUMMARY[0].upper()}{module.SUMMARY[1:]}.",
        )
        module.add_flags(command)
        command.set_defaults(run=module.run)
    return parser
