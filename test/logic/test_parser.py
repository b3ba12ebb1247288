import copy
import math
import pickle

import pytest

from trstl_planner.errors import InputError
from trstl_planner.logic import inspect, limits, tree
from trstl_planner.logic.parser import parse, parse_located
from trstl_planner.logic.printer import show
from trstl_planner.logic.tree import Expression, InRegion, Interval, Relation

A, B, C = (InRegion(agent, "R") for agent in "abc")
WINDOW = Interval(0, 2)


def refusal(text, signals=()):
    with pytest.raises(InputError) as caught:
        parse(text, signals)
    return caught.value


@pytest.mark.parametrize(
    ("spellings", "template", "expected"),
    [
        ("not NOT ! ~ ¬", "{} a in R", tree.Not(A)),
        ("and And && & ∧ /\\", "a in R {} b in R", tree.And((A, B))),
        ("or OR || | ∨ \\/", "a in R {} b in R", tree.Or((A, B))),
        ("implies -> => → ⇒", "a in R {} b in R", tree.Implies(A, B)),
        ("iff <-> <=> ↔", "a in R {} b in R", tree.Iff(A, B)),
        ("always ALWAYS G g alw_ G_ □ □_ 𝐆", "{}[0,2] a in R", tree.Always(WINDOW, A)),
        ("eventually F ev_ ◇ ◊ <>", "{}[0,2] a in R", tree.Eventually(WINDOW, A)),
        ("until Until U u until_ 𝒰", "a in R {}[0,2] b in R", tree.Until(WINDOW, A, B)),
        ("unless W", "a in R {}[0,2] b in R", tree.Unless(WINDOW, A, B)),
        ("since S", "a in R {}[0,2] b in R", tree.Since(WINDOW, A, B)),
        ("once O", "{}[0,2] a in R", tree.Once(WINDOW, A)),
        ("historically H", "{}[0,2] a in R", tree.Historically(WINDOW, A)),
        ("next X ○", "{} a in R", tree.Next(A)),
        ("in IN ∈", "a {} R", A),
        ("∉", "a{}R", tree.Not(A)),
        ("not NOT", "a {} in R", tree.Not(A)),
        ("true TRUE ⊤", "{}", tree.Constant(True)),
        ("false False ⊥", "{}", tree.Constant(False)),
    ],
)
def test_every_spelling_gives_the_same_operator(spellings, template, expected):
    assert {parse(template.format(spelling)) for spelling in spellings.split()} == {expected}


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("not a in R until b in R", "(not (a in R)) until (b in R)"),
        ("G x > 0 and y > 0", "(G (x > 0)) and (y > 0)"),
        ("a in R and b in R U c in R", "a in R and (b in R U c in R)"),
        ("a in R or b in R and c in R", "a in R or (b in R and c in R)"),
        ("a in R or b in R -> c in R", "(a in R or b in R) -> c in R"),
        ("a in R -> b in R iff c in R -> a in R", "(a in R -> b in R) iff (c in R -> a in R)"),
        ("a in R iff b in R iff c in R", "(a in R iff b in R) iff c in R"),
        ("x − 1 ≥ −2 ∧ 2×y ≤ 1e−1 ∧ z ≠ 0", "x >= -1 and 2*y <= 0.1 and z != 0"),
        ("|x - 1| <= 2 | y = 0", "abs(x - 1) <= 2 or y == 0"),
        ("x ∈ (0, 3]", "0 < x <= 3"),
        ("x not in [0, 3]", "not (0 <= x <= 3)"),
        ("x >= 0.1 + 0.2", "x >= 0.3"),
        ("(x + y) / 2 > abs(-3) - -1", "0.5*y + x*0.5 > 4"),
        ("(x > 0) and (x) > 0", "x > 0 and x > 0"),
        ("x<-1", "-1 > x"),
        ("x[t] > 0;", "x > 0"),
        ("X +Y > 0", "Y + X > 0"),
        ("x\u00a0>\u200b 0\n\tand （y ＞ 0）", "x > 0 and y > 0"),
        ("F > 0 U U < G", '("F" > 0) until ("U" < "G")'),
        ("G F in G U on in F", '(always ("F" in "G")) until ("on" in "F")'),
        ("G -1 <= x <= 1", "always (-1 <= x <= 1)"),
        ("G - 1 <= x", '"G" - 1 <= x'),
        ("F G next > 0", 'eventually (always ("next" > 0))'),
        ("a in OR or b in OR", 'a in "OR" or b in "OR"'),
    ],
)
def test_two_texts_mean_the_same(text, same):
    assert parse(text) == parse(same)


def test_a_comparison_is_one_predicate_with_its_constants_folded():
    assert parse("2*a.x - b.x >= 1").relations == (
        Relation(Expression((("a.x", 2), ("b.x", -1)), -1), ">="),
    )
    assert parse("0 < x <= 3").relations == (
        Relation(Expression((("x", 1),), 0), ">"),
        Relation(Expression((("x", -1),), 3), ">="),
    )
    assert parse("abs(v) <= 2").relations == (
        Relation(Expression((), 2, ((Expression((("v", 1),)), -1),)), ">="),
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", Interval()),
        ("[0:2]", WINDOW),
        ("_{[0,2]}", WINDOW),
        ("(0, 2]", Interval(0, 2, low_open=True)),
        (" (0, 2)", Interval(0, 2, True, True)),
        ("[300ms, 2s]", Interval(0.3, 2)),
        ("[0, 1.5 min)", Interval(0, 90, high_open=True)),
        ("[1e-1, 2*60]", Interval(0.1, 120)),
        ("[1, ∞)", Interval(1, math.inf)),
    ],
)
def test_intervals(text, expected):
    assert parse(f"F{text} (a in R)") == tree.Eventually(expected, A)


def test_teams_count_their_members_inside_or_outside():
    assert parse("any(a, b) in R") == tree.AtLeast(1, (A, B))
    assert parse("ALL(a, b) in R") == tree.AtLeast(2, (A, B))
    assert parse("at_least(2, a, b, c) in R") == tree.AtLeast(2, (A, B, C))
    assert parse("all(a, b) not in R") == tree.Not(tree.AtLeast(1, (A, B)))
    assert parse("any(a, b) ∉ R") == tree.Not(tree.AtLeast(2, (A, B)))


@pytest.mark.parametrize(
    ("text", "known", "names"),
    [
        ("r-1.x >= r_1.x", (), ["r-1.x", "r_1.x"]),
        ("r-1 in Pad-2->any(r-2, 2b) in 3", (), ["r-1", "Pad-2", "r-2", "2b", "3"]),
        ("x-1 > y-1.5", (), ["x", "y"]),
        ("a.x-b.x-r-1.x > 0", (), ["a.x", "b.x", "r-1.x"]),
        ("x-b.x > 0", (), ["x-b.x"]),
        ("x-b.x > 0", ("x", "b.x"), ["x", "b.x"]),
        ("fuel-level-1 > 0", (), ["fuel", "level"]),
        ("fuel-level-1 > 0", ("fuel-level",), ["fuel-level"]),
        ("r-1.x > 0", ("r",), ["r-1.x"]),
        ("3d.x > 0", ("3d.x",), ["3d.x"]),
        ("drône.x > 速度", (), ["drône.x", "速度"]),
        ("cafe\u0301 > 0", ("café",), ["café"]),
        ('"a b".x > `<script>` + \'=1+1\' + "2"""', (), ["a b.x", "<script>", "=1+1", '2"']),
    ],
)
def test_names(text, known, names):
    assert [mention.name for mention in parse_located(text, known).names] == names


def test_a_hyphen_that_could_be_either_is_refused():
    assert '"a-b"' in refusal("a-b > 0", ["a", "b", "a-b"]).cause


def test_names_and_intervals_are_located():
    located = parse_located("G[0,2] (a in R or F x > 0)")
    assert [(m.kind, m.offset) for m in located.names] == [
        ("agent", 8),
        ("region", 13),
        ("signal", 20),
    ]
    assert located.intervals == ((WINDOW, 1), (Interval(), 18))


@pytest.mark.parametrize(
    ("text", "column", "words"),
    [
        ("", 1, "empty"),
        ("alwys[0,1] (x > 0)", 6, "Did you mean 'always'?"),
        ("evntually (x > 0)", 1, "Did you mean 'eventually'?"),
        ("a inn R", 3, "Did you mean 'in'?"),
        ("p and q", 3, "'p > 0'"),
        ("a and b in R", 3, "'all(a, b) in REGION'"),
        ("a or b not in R", 3, "'any(a, b) in REGION'"),
        ("a at R", 3, "'a in REGION'"),
        ("a is in R", 3, "'a in REGION'"),
        ("never (a in R)", 1, "'always not'"),
        ("never[0, 1] (a in R)", 6, "'always not'"),
        ("distance(a, b) > 1", 1, "radius"),
        ("battery > 20%", 13, "no units"),
        ("x y > 0", 3, "double quotes"),
        ("G (x > 0", 3, "never closed"),
        ("x > 0 and", 10, "ends"),
        ("f(x) > 0", 1, "linear"),
        ("x > 0 xor y > 0", 7, "not (a iff b)"),
        ("a in (R or S)", 6, "one agent and region"),
        ("x * y > 0", 3, "linear"),
        ("sin(x) > 0", 1, "only function is abs"),
        ("x / (1 - 1) > 0", 3, "zero"),
        ("x > 1e999", 1, "too large"),
        ("x > 1e99999999999999999999 * 0", 1, "too large"),
        ("x > 2y", 6, "'*'"),
        ("x > 0,5", 6, "point"),
        ("x > 0 # high", 7, "comment"),
        ('"x > 0', 1, "never closed"),
        ("a in R U b in R U c in R", 17, "parentheses"),
        ("G[-1, 2] x > 0", 2, "negative"),
        ("G(2, 2] x > 0", 2, "empty"),
        ("G[0, T] x > 0", 6, "time in seconds"),
        ("G[0, 2 parsecs] x > 0", 8, "unit"),
        ("G[1, 2min] x > 0", 2, "one bound only"),
        ("G[0, 1e300] x > 0", 2, "limit"),
        ("next[0, 1] x > 0", 5, "no interval"),
        ("at_least(3, a, b) in R", 10, "from 1 to 2"),
        ("at_least(a, b) in R", 10, "count"),
        ("any(a, a) in R", 8, "twice"),
    ],
)
def test_an_error_has_its_column_and_cause(text, column, words):
    error = refusal(text)
    assert (error.line, error.column) == (1, column)
    assert words in error.cause


def test_an_error_has_its_line():
    error = refusal("x > 0 and\n  y > ?")
    assert (error.line, error.column) == (2, 7)


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [
        "(" * 5000 + "x > 0" + ")" * 5000,
        "not " * 5000 + "x > 0",
        " iff ".join(["x > 0"] * 2000),
        "x > 0 iff (" * 20 + "x > 0" + ")" * 20,
        "| " * 5000 + "x",
        "x" * (limits.MAX_CHARACTERS + 1),
    ],
    ids=lambda text: text[:12],
)
def test_a_formula_past_a_limit_is_refused(text):
    assert "limit of" in refusal(text).cause


def test_the_deepest_formula_can_be_handled():
    pairs = limits.MAX_OPERATOR_DEPTH // 2
    spare = limits.MAX_BRACKET_DEPTH - pairs
    formula = parse(
        "F (x > 0 and " * pairs + "(" * spare + "x" + ")" * spare + " > 0" + ")" * pairs
    )
    assert parse(show(formula)) == formula
    assert pickle.loads(pickle.dumps(formula)) == copy.deepcopy(formula)
    assert len(inspect.predicates(formula)) == 1


@pytest.mark.slow
def test_length_is_not_depth():
    assert len(parse(" and ".join(["x > 0"] * 2000)).operands) == 2000
    assert parse("x-" * 2000 + "x > 0") == parse("-1999*x > 0")
