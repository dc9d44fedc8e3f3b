import pytest

from flexi_jax.cli.wording import in_terms_of_flags

NAMES = ["ignore", "measure", "depth", "top_k", "ordinal"]


@pytest.mark.parametrize(
    ("message", "reworded"),
    [
        ("leave it out with ignore=.", "leave it out with --ignore."),
        ("use ignore=['a b', 'c'], or not", "use --ignore 'a b' 'c', or not"),
        ('use ignore=["age"].', "use --ignore age."),
        ('use ignore=["net pay", "c"].', "use --ignore 'net pay' c."),
        ('try measure="kl" (or depth=2).', "try --measure kl (or --depth 2)."),
        ("depth must be 1; lower top_k", "--depth must be 1; lower --top-k"),
        ("raise it, or lower depth", "raise it, or lower --depth"),
        ("ordinal['size'] lacks a level", "--ordinal 'size' lacks a level"),
        ("the measure must have depth; give mesh=", "the measure must have depth; give mesh="),
        ("'depth=1' and \"top_k\" are columns", "'depth=1' and \"top_k\" are columns"),
    ],
)
def test_arguments_become_flags(message, reworded):
    assert in_terms_of_flags(message, NAMES) == reworded


def test_a_column_may_be_named_like_an_argument():
    reworded = in_terms_of_flags("y_pred is constant; check y_pred=", ["y_pred"], ["y_pred"])
    assert reworded == "y_pred is constant; check --y-pred"
