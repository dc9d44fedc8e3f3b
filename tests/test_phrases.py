"""Messages name options through flexi_jax.phrases, so that the command can show its flags."""

import ast
import json
import pickle
import re

import pytest

from flexi_jax import phrases
from flexi_jax.cli.commands import build_parser
from flexi_jax.phrases import by_front, keyword, keyword_choice, option, phrase, spelled_as_flags
from tests.support.manual import ROOT

PACKAGE = ROOT / "flexi_jax"
# The command shows no message of these.
PYTHON_ONLY = ("arrays", "plot", "sklearn", "measures/__init__.py")


@pytest.mark.parametrize(
    ("part", "in_python", "in_command"),
    [
        (option("top_k"), "top_k", "--top-k"),
        (keyword("ignore"), "ignore=", "--ignore"),
        (keyword("ignore", ["a b", "c"]), "ignore=['a b', 'c']", "--ignore 'a b' 'c'"),
        (keyword("top_k", 2), "top_k=2", "--top-k 2"),
        (keyword_choice("measure", "kl"), 'measure="kl"', "--measure kl"),
        (keyword("mesh"), "mesh=", "mesh="),
        (by_front(", or pass a function"), ", or pass a function", ""),
        (by_front("math.inf", "inf"), "math.inf", "inf"),
        (phrase("{!r}: {}", "{top_k}", option("top_k")), "'{top_k}': top_k", "'{top_k}': --top-k"),
    ],
)
def test_each_front_has_its_spelling(part, in_python, in_command):
    with spelled_as_flags(["top_k", "ignore", "measure"]):
        assert f"{part}" == str(part) == str(ValueError(part)) == in_command
    assert f"{part}" == str(part) == part == in_python


def test_a_note_is_stored_as_python_spells_it():
    with spelled_as_flags(["ignore"]):
        note = phrase("Pass {}.", phrase("{} here", keyword("ignore", ["age"])))
        assert str(note) == "Pass --ignore 'age' here."
        copies = [json.loads(json.dumps(note, indent=1)), pickle.loads(pickle.dumps(note))]
    assert [(type(x), x) for x in copies] == [(str, "Pass ignore=['age'] here.")] * 2


def option_names():
    (commands,) = build_parser()._subparsers._group_actions
    flags = (flag for command in commands.choices.values() for flag in command._actions)
    return {flag.dest for flag in flags if phrases.flag(flag.dest) in flag.option_strings}


# An option is plain to see before "=" or "must", after "lower" or "raise", and by an underscore.
NAME = "|".join(option_names())
PLAIN_OPTION = re.compile(
    rf"(?<![\w-])(?:(?:{NAME})(?:=|\[)|(?:^|(?<=[;:,.] ))(?:{NAME}) must "
    rf"|(?:lower|raise) (?:{NAME})\b|(?=\w+_)(?:{NAME})\b)"
)
PYTHON_CALL = re.compile(r"\w\([^)]*\)")  # its arguments stay Python's in any front


def texts(node):
    """Each string's line and text, but for docstrings, array shapes and `by_front`'s arguments."""
    match node:
        case ast.Expr(ast.Constant()) | ast.Subscript(ast.Name("Annotated")):
            pass
        case ast.Call(ast.Name("by_front")):
            pass
        case ast.Constant(str(text)):
            yield node.lineno, text
        case ast.JoinedStr(parts):
            yield node.lineno, "".join(x.value if type(x) is ast.Constant else "…" for x in parts)
        case _:
            for child in ast.iter_child_nodes(node):
                yield from texts(child)


def plain_options(tree):
    return [
        f"line {line}: {text}"
        for line, text in texts(tree)
        if not text.isidentifier() and PLAIN_OPTION.search(PYTHON_CALL.sub("", text))
    ]


def spelled_on_import(node):
    """The lines of f-strings outside functions, which would fix an option's spelling for good."""
    if isinstance(node, ast.JoinedStr):
        calls = (x.func for x in ast.walk(node) if isinstance(x, ast.Call))
        return [f"line {x.lineno}: use phrase()" for x in calls if hasattr(phrases, ast.unparse(x))]
    children = [] if isinstance(node, ast.FunctionDef) else ast.iter_child_nodes(node)
    return [line for child in children for line in spelled_on_import(child)]


def faults(source):
    tree = ast.parse(source)
    return plain_options(tree) + spelled_on_import(tree)


@pytest.mark.parametrize(
    "source",
    [
        'warn("leave it out with ignore=")',
        'warn(f"pass ignore=[{name!r}]")',
        'warn("too slow; lower depth")',
        'warn("depth must be 1")',
        'warn("no value reaches min_support")',
        "REMEDY = f\"lower {option('depth')}\"",
    ],
)
def test_the_check_sees_an_option_in_plain_text(source):
    assert faults(source)


def test_no_message_names_an_option_in_plain_text():
    found = [
        f"{name}, {fault}"
        for path in PACKAGE.rglob("*.py")
        if not (name := path.relative_to(PACKAGE).as_posix()).startswith(PYTHON_ONLY)
        for fault in faults(path.read_text(encoding="utf-8"))
    ]
    assert not found, "\n".join(found)
