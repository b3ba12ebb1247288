import pytest

from trstl_planner.errors import InputError
from trstl_planner.logic import inspect, tree
from trstl_planner.logic.parser import parse
from trstl_planner.logic.printer import show

GROUPS = {"Carts": ("a", "tb-2"), "Lifts": ("tb-2", "r"), "Many": tuple(f"m{i}" for i in range(99))}


def read(text):
    return parse(text, groups=GROUPS)


@pytest.mark.parametrize(
    ("text", "operands"),
    [
        ("exists r in Carts (r in A)", ["a in A", "tb-2 in A"]),
        ("∀ g ∈ Carts F[0, 2] g not in A", ["F[0, 2] a not in A", "F[0, 2] tb-2 not in A"]),
        ("forall q in Carts (q.x - 2*a.x > |q.y|)", ["-a.x > |a.y|", "tb-2.x - 2*a.x > |tb-2.y|"]),
        ("exists a in Lifts (a in a)", ["tb-2 in a", "r in a"]),
        ("exists q in Lifts (all(q, b) in A)", ["all(tb-2, b) in A", "all(r, b) in A"]),
    ],
)
def test_a_quantifier_has_an_operand_for_each_member(text, operands):
    formula = read(text)
    assert isinstance(formula, tree.Or if text.startswith("exists") else tree.And)
    assert formula.operands == tuple(map(parse, operands))


def test_a_member_with_the_name_of_an_outer_variable_is_not_taken_for_it():
    outer = read("exists r in Carts (forall s in Lifts (s in A and r in B))")
    assert outer.operands[0].operands[1] == parse("r in A and a in B")


def test_quantifiers_bind_like_unary_operators():
    formula = read("not exists r in Carts (r in A) and b in B")
    assert formula == tree.And((tree.Not(read("exists r in Carts (r in A)")), parse("b in B")))


def test_a_team_takes_groups_that_may_overlap():
    assert read("at_least(2, Carts, Lifts, b) in A") == parse("at_least(2, a, tb-2, r, b) in A")
    assert read("all(Carts) not in A") == parse("all(a, tb-2) not in A")


@pytest.mark.parametrize(
    "text",
    [
        "exists r in Carts (((r not in A) until[0, 6] (r in B)) and eventually (0 < r.x <= 3))",
        "forall r in Carts (exists s in Lifts (abs(r.x - s.x) <= 2)) or any(Carts, b) in A",
        "always (forall r in Carts (any(r, Lifts) in A))",
    ],
)
def test_the_users_words_are_printed(text):
    assert show(read(text)) == text


def test_an_inner_quantifier_is_printed_with_the_outer_member():
    outer = read("exists r in Carts (forall s in Lifts (exists q in Carts (r.x > s.x + q.x)))")
    assert show(outer.operands[0]) == "forall s in Lifts (exists q in Carts (a.x > s.x + q.x))"


def test_groups_of_one_are_not_expanded_twice_at_each_level():
    text = "exists r in One (" * 90 + "r in A" + ")" * 90
    formula = parse(text, groups={"One": ["a"]})
    assert inspect.predicates(formula) == (parse("a in A"),)
    assert show(formula) == text


def test_the_words_are_still_names_elsewhere():
    assert parse("exists > forall") == parse('"exists" > "forall"')
    assert parse("exists in forall") == tree.InRegion("exists", "forall")


@pytest.mark.parametrize(
    ("text", "column", "cause"),
    [
        ("exists r in Cart (r in A)", 13, "Unknown group 'Cart'. Did you mean 'Carts'"),
        ("exists r (r in A)", 10, "Expected 'in' and a group"),
        ("forall (r in A)", 8, "Expected a variable"),
        ("exists r in Carts: r in A", 18, "parentheses"),
        ("exists r in Carts", 18, "the formula ends"),
        ("any(Carts, Carts) in A", 12, "twice"),
        ("at_least(3, Carts) in A", 10, "from 1 to 2"),
        ("exists r in Many " * 4 + "(r in A)", 1, "has 97,039,801 .* limit of 5,000,000"),
        ("b in A or " + "forall r in Many " * 90 + "(r in A)", 11, r"more than 10\^15"),
        ("exists r in Carts " * 500 + "(r in A)", 1801, "nested past"),
    ],
)
def test_mistakes_are_pointed_at(text, column, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(text)
    assert caught.value.column == column
