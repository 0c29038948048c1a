from itertools import product

from hypothesis import given
from hypothesis import strategies as st

from cqalang.project import load_text
from tests.language.annotated import apply, check, codes
from tests.language.texts import SEEDED

PRELUDE = """relation r(a, b, c) from "r.csv". relation s(a, b) from "s.csv".
relation t(a, b) from "t.csv". relation n(i: int, d: decimal, ok: bool) from "n.csv".
"""


def test_variables_used_once():
    check(
        """
        query a(A) :- s(A, B).
                           ^ single-use-variable => query a(A) :- s(A, _).
        query b(Name) :- s(Name, _), t(Nmae, _).
                                       ^^^^ single-use-variable: Did you mean `Name`
        query c(I) :- n(I, _, True).
                              ^^^^ single-use-variable => query c(I) :- n(I, _, true).
        query d() :- s(A, A), t(B, _), B is null.
        """,
        PRELUDE,
    )


def test_tables_that_nothing_fills_or_reads():
    check(
        """
        source staff(Code, `full name`, pay: decimal).
               ^^^^^ unused-source
        relation e(code, full_name, pay: int). % People.
                 ^ unfilled-relation => map e(Code, FullName, null) :- staff(Code, FullName, _).
        relation lone(x: int).
                 ^^^^ unfilled-relation => map lone(X) :- lone_rows(X).
        source promised(y). key promised(y).
        relation supplied(z) with (table: "z").
        relation inline(z). fact inline("a").
        """
    )


def test_a_table_is_not_called_unused_when_its_use_has_an_error():
    tables = "source emp(a). relation boss(a).\n"
    assert codes(tables + "map boss(A) :- emp(A") == ["syntax"]
    assert codes(tables + "map bos(A) :- emps(A).") == ["unknown-name"] * 2
    assert codes(tables + 'import "no/such/maps.cqa".') == ["missing-import"]


def test_repeated_and_implied_constraints():
    checked = check(
        """
        key s(a). key again: s(a).
                  ^^^^^^^^^^^^^^^^ repeated-constraint
        key s(b, a).
        ^^^^^^^^^^^^ implied-constraint
        fd s(a -> b).
        ^^^^^^^^^^^^^ implied-constraint
        fd t(a, b -> a).
        ^^^^^^^^^^^^^^^^ implied-constraint: always holds
        fd r(a -> b). fd r(a -> c). fd r(a -> c, b).
                                    ^^^^^^^^^^^^^^^^ implied-constraint: others
        inclusion r(a, b) -> s(a, b). inclusion s(b, a) -> t(a, b).
        inclusion r(b, a) -> s(b, a).
        ^^^^^^^^^^^^^^^^^^^^^^^^^^^^^ repeated-constraint
        inclusion r(a, b) -> t(b, a).
        ^^^^^^^^^^^^^^^^^^^^^^^^^^^^^ implied-constraint
        inclusion t(a) -> t(a).
        ^^^^^^^^^^^^^^^^^^^^^^^ implied-constraint: always holds
        deny s(X, Y), t(Y, X). deny t(A, B), s(B, A).
                               ^^^^^^^^^^^^^^^^^^^^^^ repeated-constraint
        """,
        PRELUDE,
    )
    text = checked.files["<string>"].file.text
    for diagnostic in reversed(checked.diagnostics):
        text = apply(text, diagnostic.fixes[0])
    assert codes(text) == []


def test_what_null_keeps_from_following_is_not_called_implied():
    assert codes(PRELUDE + "fd r(a -> b). fd r(b -> c). fd r(a -> c).") == []
    assert codes(PRELUDE + "inclusion r(a, b) -> s(a, b). inclusion r(a) -> s(a).") == []
    assert codes(PRELUDE + "inclusion r(a, b) -> s(a, b). inclusion r(a, b) -> s(b, a).") == []


def test_bodies_that_never_hold():
    check(
        '''
        query a(A) :- s(A, B), A = "x", B != "z", A = "y".
                                                  ^^^^^^^ never-holds: contradict
        query b(A) :- s(A, _), t(A, _), A is null.
                                        ^^^^^^^^^ never-holds: never NULL
        query c(A) :- r(A, B, C), A < B, B <= C, C = A.
                                                 ^^^^^ never-holds
        query d(I) :- n(I, _, _), I > 1, I < 2.
                                         ^^^^^ never-holds
        query e(D) :- n(_, D, _), D > 1, D < 2.
        deny n(2.5, _, _).
             ^^^^^^^^^^^^ never-holds: forbids nothing
        deny n(I, _, _), I = 2.5.
                         ^^^^^^^ never-holds
        deny s(A, _), A = "ann", A like "b%".
                                 ^^^^^^^^^^^ never-holds
        query f = sql """SELECT a FROM s WHERE a < 'x' AND (a > 'y' OR b = 'z')""".
        ''',
        PRELUDE,
    )


TERMS = st.sampled_from(["X", "Y", "Z", "1", "2"])
TESTS = {
    "=": lambda a, b: a == b,
    "!=": lambda a, b: a != b,
    "<": lambda a, b: a < b,
    "<=": lambda a, b: a <= b,
    ">": lambda a, b: a > b,
    ">=": lambda a, b: a >= b,
}


@SEEDED
@given(
    st.lists(st.tuples(TERMS, st.sampled_from(list(TESTS)), TERMS), min_size=1, max_size=4),
    st.sampled_from(["int", "decimal"]),
)
def test_comparisons_are_judged_as_by_trying_all_values(conditions, type):
    body = ", ".join(" ".join(condition) for condition in conditions)
    text = f'relation r(x: {type}, y: {type}, z: {type}) from "r".'
    checked = load_text(text + f"query q(X, Y, Z) :- r(X, Y, Z), {body}.")
    values = [-2, -1, 0, 1, 2, 3, 4, 5] + ([1.25, 1.5, 1.75] if type == "decimal" else [])
    worlds = (dict(zip("XYZ12", (*row, 1, 2), strict=True)) for row in product(values, repeat=3))
    can_hold = any(all(TESTS[op](w[a], w[b]) for a, op, b in conditions) for w in worlds)
    warned = [d.code for d in checked.diagnostics] == ["never-holds"]
    # Counting arguments over ints, such as three distinct values in 1..2, are not attempted.
    assert warned != can_hold or (type == "int" and not can_hold)
