"""The covers of rules on the device, against NumPy's masks."""

from dataclasses import replace

import jax
import numpy as np
import pytest

from flexi_jax.backends import BACKENDS
from flexi_jax.codes.attributes import Nominal
from flexi_jax.kernels.candidates import SET_FIELDS, Candidates
from flexi_jax.kernels.covers import Request
from flexi_jax.kernels.layout import Layout
from flexi_jax.processes import alone
from flexi_jax.runtime.shards import Shards, row_mesh
from flexi_jax.search.coded import CodedTable
from flexi_jax.search.runner import Runner

pytestmark = pytest.mark.usefixtures("quick_compilation")
N_ROWS, N_ATTRIBUTES, PAGE = 2500, 20, 32


def random_rules(random, codes):
    """With ranges and sets on both slots of each attribute, and the masks that they stand for."""
    rules, masks = Candidates.blank(PAGE, 4, SET_FIELDS).rules, np.ones((PAGE, N_ROWS), bool)
    for rule, mask in zip(rules, masks, strict=True):
        for condition in rule[: random.integers(5)]:
            attribute, slot = random.integers(N_ATTRIBUTES), random.integers(2)
            start, end = np.sort(random.choice([0, 1, 127, 128, 255, 256, *range(9, 250, 9)], 2))
            start, end = min(start, 255), max(end, min(start, 255) + 1)
            condition[:3] = attribute, 256 * slot + start, 256 * slot + end
            held = (np.arange(256) >= start) & (np.arange(256) < end)
            if random.random() < 0.3:
                held = random.random(256) < 0.7
                condition[3:] = np.packbits(held, bitorder="little").view(np.int32)
            mask &= held[codes[attribute, slot]]
    return rules, masks


@pytest.mark.parametrize(
    ("platform", "n_devices", "copied"),
    [("cpu", 1, 0), ("cpu", 1, 1e9), ("cpu", 4, 0), ("gpu", 1, 0)],
)
def test_covers_overlaps_and_hashes(platform, n_devices, copied, monkeypatch):
    """Over several shelves, chunks and devices."""
    monkeypatch.setattr("flexi_jax.search.coded._MOST_BYTES_COPIED", copied)
    random = np.random.default_rng(0)
    codes = random.integers(256, size=(N_ATTRIBUTES, 2, N_ROWS), dtype=np.uint8)
    mesh = row_mesh(jax.make_mesh((n_devices,), ("rows",))) if n_devices > 1 else None
    shards, backend = Shards.for_rows(N_ROWS, mesh, alone), BACKENDS[platform]
    layout = Layout(256, 8, 8, replace(backend, chunk_rows=512), page=PAGE, fields=SET_FIELDS)
    table = CodedTable([Nominal(list(x), 508, 254) for x in codes], shards, layout, Runner())
    rules, masks = random_rules(random, codes)

    ranges = ~rules[..., 3:].any((1, 2))
    packed = np.array(list(map(shards.pack, masks)))
    np.testing.assert_array_equal(table.host_covers(rules[ranges]), packed[ranges])
    np.testing.assert_array_equal(table.supports(rules[ranges]), masks[ranges].sum(1))
    covers, hashes = table.narrow(Request(rules, np.full(PAGE, -1, np.int32)))
    np.testing.assert_array_equal(table.collect(covers, np.arange(PAGE)), packed)
    same_rows, hashes = (masks[:, None] == masks[None]).all(-1), np.asarray(hashes)
    np.testing.assert_array_equal((hashes[:, None] == hashes[None]).all(-1), same_rows)
    assert same_rows.sum() > PAGE

    source = random.permutation(PAGE).astype(np.int32)
    further, _ = table.narrow(Request(rules, source), covers)
    expected = list(map(shards.pack, masks & masks[source]))
    np.testing.assert_array_equal(table.collect(further, np.arange(PAGE)), expected)
