from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from trstl_planner.errors import InputError
from trstl_planner.logic import tree
from trstl_planner.logic.parser import parse
from trstl_planner.logic.printer import show

AWKWARD = [
    "x",
    "r-1",
    "r-1.x",
    "a-b",
    "F",
    "U",
    "in",
    "not",
    "abs",
    "1",
    "1e3",
    "_",
    "=1+1",
    'a "b"',
]
names = st.sampled_from(AWKWARD) | st.text(min_size=1, max_size=4)
numbers = st.floats(-1e6, 1e6) | st.sampled_from([1.0, -1.0, 0.1])
terms = st.dictionaries(names, numbers.filter(lambda w: abs(w) > 1e-9), min_size=1, max_size=2).map(
    lambda weights: tuple(sorted(weights.items()))
)
linear = st.builds(tree.Expression, terms, numbers.map(lambda c: round(c, 9)))
expressions = linear | st.builds(
    lambda outer, inner: replace(outer, absolutes=((inner, -2.0),)), linear, linear
)
relations = st.builds(tree.Relation, expressions, st.sampled_from([">=", ">", "==", "!="]))
intervals = st.just(tree.Interval()) | st.builds(
    tree.Interval, st.floats(0, 1), st.floats(2, 1e6), st.booleans(), st.booleans()
)
atoms = st.one_of(
    st.builds(tree.Constant, st.booleans()),
    st.builds(tree.InRegion, names, names),
    st.builds(tree.Comparison, st.lists(relations, min_size=1, max_size=3).map(tuple)),
    st.builds(
        lambda count, agents, region: tree.AtLeast(
            count, tuple(tree.InRegion(agent, region) for agent in agents)
        ),
        st.integers(1, 3),
        st.lists(names, min_size=3, max_size=3, unique=True),
        names,
    ),
)


def operators(below):
    def build(kinds, *arguments):
        return st.one_of(st.builds(kind, *arguments) for kind in kinds)

    return st.one_of(
        build([tree.Not, tree.Next], below),
        build([tree.And, tree.Or], st.tuples(below, below)),
        build([tree.Implies, tree.Iff], below, below),
        build([tree.Always, tree.Eventually, tree.Once, tree.Historically], intervals, below),
        build([tree.Until, tree.Unless, tree.Since], intervals, below, below),
    )


@pytest.mark.slow
@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.recursive(atoms, operators, max_leaves=5))
def test_a_printed_formula_parses_back(formula):
    assert parse(show(formula)) == formula


PIECES = (
    "x r-1 F G U in not and iff any at_least abs 1 2.5 ms inf ( ) [ ] { } , | - * / > == _ \" '"
)


@pytest.mark.slow
@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.lists(st.sampled_from([*PIECES.split(), " ", "x > 0", "a in R"])).map(" ".join))
def test_any_text_is_a_formula_or_an_error_with_a_place(text):
    try:
        formula = parse(text)
    except InputError as error:
        assert 1 <= error.column <= len(text) + 1
    else:
        assert parse(show(formula)) == formula


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("□[0,500ms] ¬ a ∈ R", "always[0, 0.5] (a not in R)"),
        ("x / 2 > 1 & y>0 | true", "(x / 2 > 1 and y>0) or true"),
        ("at_least(2, a, b) in R U(1,inf) false", "(all(a, b) in R) until(1, inf) false"),
        ("0 < fuel-level <= 3", '0 < "fuel-level" <= 3'),
        ("fuel-level < 3", '"fuel-level" < 3'),
    ],
)
def test_operators_are_words_and_comparisons_stay_as_written(text, shown):
    assert show(parse(text, ["fuel-level"])) == shown
