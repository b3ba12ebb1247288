"""Every way to write each operator. The first spelling of each is the one that is printed."""

import unicodedata


def _by_spelling(*rows: str) -> dict[str, str]:
    return {spelling: row.split()[0] for row in rows for spelling in row.split()}


_SIGNS = _by_spelling(
    "not ! ~ ¬",
    "and && & ∧ ⋀ /\\",
    "or || ∨ ⋁ \\/",
    "implies -> => --> ==> → ⇒ ⟶ ⟹",
    "iff <-> <=> ↔ ⇔ ⟷ ⟺",
    "always □ ◻ ☐ ▢ ⬜ []",
    "eventually ◇ ◊ ⋄ ♢ ⬦ <>",
    "next ○ ◯",
    "exists ∃",
    "forall ∀",
    "true ⊤",
    "false ⊥",
    "in ∈ ∊",
    "not_in ∉",
    "inf ∞",
    "<= ≤ ⩽ ≦",
    ">= ≥ ⩾ ≧",
    "== =",
    "!= !== ~= ≠",
    "- − – ‐ ‑",
    "* × · ⋅ ∗",
    "/ ÷",
    "^ **",
    ", : ;",
    "| ∣",
    *"< > + ( ) [ ] { }".split(),  # noqa: SIM905
)
#: Symbol to operator. Unlike a word, a symbol can never be a name.
SYMBOLS = {sign: operator for sign, operator in _SIGNS.items() if not sign[0].isalpha()}

#: Words in any case. Each is an operator only where one can stand, and a name elsewhere.
WORDS = _by_spelling(
    "not",
    "and",
    "or",
    "implies",
    "iff",
    "always alw globally g",
    "eventually ev finally f",
    "until u",
    "unless",
    "since",
    "historically hist",
    "once",
    "next",
    "true",
    "false",
    "in",
    "inf infinity",
    "abs",
    "any",
    "all",
    "at_least atleast",
    "exists",
    "forall",
)
#: RTAMT's letters count in capitals only: `x y > 0` is a slip, not `next (y > 0)`.
_CAPITALS = {"X": "next", "H": "historically", "O": "once", "S": "since", "W": "unless"}

PREFIXES = ("not", "next", "always", "eventually", "historically", "once")
CONNECTIVES = ("and", "or", "implies", "iff")
TEMPORAL_INFIXES = ("until", "unless", "since")
QUANTIFIERS = ("exists", "forall")
TEAMS = ("any", "all", "at_least")
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
ARITHMETIC = ("+", "-", "*", "/", "^")

#: Seconds in each unit of time.
UNITS = {
    spelling: seconds
    for seconds, spellings in (
        ("1e-9", "ns"),
        ("1e-6", "us μs"),
        ("1e-3", "ms"),
        ("1", "s sec secs second seconds"),
        ("60", "min mins minute minutes"),
        ("3600", "h hr hour hours"),
    )
    for spelling in spellings.split()
}


def keyword(word: str) -> str | None:
    """The operator that a word can stand for. `G_`, `alw_` and a typeset `𝐆` count too."""
    plain = unicodedata.normalize("NFKC", word).removesuffix("_")
    return _CAPITALS.get(plain) or WORDS.get(plain.lower())
