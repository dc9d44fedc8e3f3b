import flexi_jax as fx
from flexi_jax.cli.commands.demo import make_customers
from tests.support import definitions as ref


def test_the_demo_finds_what_it_planted(run):
    status, out, _ = run("demo --format json")
    table, planted = make_customers(0)
    masks = [subgroup.mask(table) for subgroup in fx.Result.from_json(out)]
    assert status == 0
    for rows in planted.values():
        assert max(ref.jaccard(rows, mask) for mask in masks) > 0.95


def test_a_negative_seed_is_refused(run):
    assert run("demo --seed -1") == (1, "", "flexi-jax: error: --seed must not be negative\n")
