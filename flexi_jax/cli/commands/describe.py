"""`flexi-jax describe`: how each column of a file is read."""

import json
from argparse import ArgumentParser, Namespace

import flexi_jax as fx
from flexi_jax.cli import flags
from flexi_jax.cli.calling import call, read_file
from flexi_jax.cli.output import records_to_csv, write_result
from flexi_jax.cli.wording import in_terms_of_flags
from flexi_jax.display import to_html, to_text

SUMMARY = "show how each column is read"
USAGE = "FILE"


def add_flags(parser: ArgumentParser) -> None:
    flags.add_columns(parser, weights=False)
    options = flags.Options(parser, "search", fx.describe)
    options.add("min_support", "least rows of a usable value", type=int, metavar="N")
    flags.add_file(parser)
    flags.add_output(parser)


def run(args: Namespace) -> None:
    description = call(fx.describe, read_file(args), args)
    page = description.page()
    page = page._replace(sentences=[in_terms_of_flags(x, vars(args)) for x in page.sentences])
    records = [
        x | {"remedy": x["remedy"] and in_terms_of_flags(x["remedy"], vars(args))}
        for x in description.to_records()
    ]
    write_result(
        description,
        args,
        table=lambda: to_text(page),
        html=lambda: to_html(page),
        json=lambda: json.dumps(records),
        csv=lambda: records_to_csv(records),
    )
