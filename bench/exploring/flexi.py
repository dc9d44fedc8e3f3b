"""Our part of the exploring benchmark. It also runs with earlier versions."""

import pandas as pd

import flexi_jax as fx
from bench.exploring.calls import ten_calls
from bench.peers.remote import seconds_for
from bench.report import describe_jax


def software(_: list[pd.DataFrame]) -> str:
    return describe_jax()


def time_ten_calls(tables: list[pd.DataFrame], **targets: str) -> dict[str, float]:
    return {x: seconds_for(fx.mine, **call) for x, call in ten_calls(*tables, **targets).items()}


def time_first_call(tables: list[pd.DataFrame], verb: str, target: str, positive: str) -> float:
    return seconds_for(getattr(fx, verb), *tables, target, positive)
