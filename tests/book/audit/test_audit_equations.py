"""An equation prints as it evaluates, and no verdict is recorded that its check did not earn."""

import re

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from entrofilter.book import CheckFailed
from entrofilter.book._audit import Audit, Density, FlipSign, Replace, Slip, Variable, entries
from entrofilter.book._audit.equivalence import same_equation
from entrofilter.book._audit.evaluate import Scope, spelled_out
from entrofilter.book._audit.forms import STANDARD
from entrofilter.book._audit.latex import Printer
from entrofilter.book._audit.models.numerics import marginals
from entrofilter.book._audit.mutants import mutants
from entrofilter.book._audit.tree import parse
from entrofilter.book._authoring.records import VERDICT

VALUES = {"a": 1.3, "b": 0.7, "c": 2.9}
# The mean of two readings, weighted 3 to 1.
MEAN = [{"m": 2.6, "y": [2.0, 4.4, 1.1, 9.0], "E": 0.7}]
SIGN = Slip(22, "error", "The sign.", [FlipSign(("y",))])
expressions = st.recursive(
    st.sampled_from([*VALUES, "2", "3"]),
    lambda inner: st.one_of(
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*/"), inner),
        st.builds("(-{})".format, inner),
        st.builds("({}**{})".format, inner, st.sampled_from(["2", "-1"])),
    ),
    max_leaves=8,
)


@pytest.fixture
def shown(monkeypatch):
    records = []
    monkeypatch.setattr(entries, "display", lambda bundle, raw: records.append(bundle[VERDICT]))
    return records


def value(tree):
    with np.errstate(all="ignore"):
        return Scope(VALUES).value(tree)


def read_back(latex):
    """The formula as Python, by the rules that a reader of it would apply."""
    text = re.sub(r"\\mathopen\{\}|\\left|\\right", "", latex).replace(r"\cdot", "*")
    text = text.replace(r"\frac{", "(frac)(").replace("}{", ", ").replace("^{", "**(")
    numbers = re.sub(r"\d", r"number(\g<0>)", text.replace("}", ")"))
    with np.errstate(all="ignore"):
        return eval(numbers, VALUES | {"frac": np.divide, "number": np.float64})


@given(expressions)
def test_what_is_printed_is_what_is_evaluated(source):
    tree = parse(source)
    assume(np.isfinite(value(tree)))
    assert read_back(Printer({}, r"\cdot").latex(tree)) == pytest.approx(value(tree), abs=1e-9)


@pytest.mark.parametrize(
    ("source", "latex"),
    [
        ("x[k-1] == dt/2*(a + b)", r"x_{k - 1} = \frac{\Delta t}{2} \, (a + b)"),
        ("inv(A @ B).T", r"((A \, B)^{-1})^{T}"),
        ("integral(a + b, x, y)", r"\int (a + b) \,dx \,dy"),
        ("total(a[i], i, 0, n)*b", r"(\sum_{i = 0}^{n} a_{i}) \, b"),
        ("log(a)*b", r"(\log a) \, b"),
        ("p(a, b | c)", r"p (a, b \mid c)"),
        ("2*3", r"2 \cdot 3"),
        ("a\n- b", r"\begin{aligned} & a \\ &\quad{} - b \end{aligned}"),
        ("a -\nb", "a - b"),
    ],
)
def test_printing(source, latex):
    printed = Printer({}).latex(parse(source))
    assert re.sub(r"\\mathopen\{\}|\\left|\\right", "", printed).replace(" )", ")") == latex


@pytest.mark.parametrize(
    ("before", "after", "boxes"),
    [
        ("a - b*c - d", "a - b*c + d", (["-"], ["+"])),
        ("P[i] @ M + P[i]", "P[i+1] @ M + P[i]", (["P_{i}"], ["P_{i + 1}"])),
        ("a*x*f(y)", "a*f(y)", (["x"], [])),
    ],
)
def test_only_what_changes_is_boxed(before, after, boxes):
    for latex, wanted in zip(Printer({}).marked(parse(before), parse(after)), boxes, strict=True):
        found = re.findall(r"\\boxed\{(.*?)\}\\,", latex)
        assert [box.replace(r"\,", "").strip() for box in found] == wanted


def test_dots_stand_for_the_items_between():
    tree = spelled_out(parse("f(g[1](y[n]), ..., g[n](y[n]))"), {"n": 4})
    assert tree == parse("f(g[1](y[n]), g[2](y[n]), g[3](y[n]), g[n](y[n]))")


def test_every_sign_number_symbol_and_index_is_mutated():
    model = STANDARD | {"a": 1.5, "b": 2.5, "k": 1, "A": np.eye(2), "x": [1.0, 2.0, 3.0]}
    found = mutants(parse("-a == 2*x[k] + det(inv(A.T))"), model)
    for expected in [
        "a == 2*x[k] + det(inv(A.T))",
        "-b == 2*x[k] + det(inv(A.T))",
        "-a == 3*x[k] + det(inv(A.T))",
        "-a == 2*x[k + 1] + det(inv(A.T))",
        "-a == 2*x[k - 1] + det(inv(A.T))",
        "-a == 2*b + det(inv(A.T))",
        "-a == 2*x[k] - det(inv(A.T))",
        "-a == 2*x[k] + det(A.T)",
        "-a == 2*x[k] + det(inv(A))",
        "-a == 2*x[k] + det(inv((2*A).T))",
    ]:
        assert parse(expected) in found


def test_a_sign_within_an_index_is_flipped():
    found = mutants(parse("a == x[k - 1]"), {"a": 1.5, "k": 1, "x": [1.0, 2.0, 3.0]})
    assert parse("a == x[k + 1]") in found


@given(expressions)
def test_a_mutant_is_called_the_same_only_if_its_value_is(source):
    tree = parse(f"E == {source}")
    assume(np.isfinite(value(tree.args[1])))
    model = VALUES | {"E": [0.0]}
    for mutant in list(mutants(tree, model))[:12]:
        finite = mutant.args[0] == tree.args[0] and np.isfinite(value(mutant.args[1]))
        if finite and same_equation(tree, mutant, model):
            assert value(mutant.args[1]) == pytest.approx(value(tree.args[1]), abs=1e-9)


def test_what_counts_as_the_same_equation():
    x, y, shared = Variable(0, key=0), Variable(1, key=1), Variable(2.0)
    p = Density(marginals(np.ones((2, 2))))
    model = STANDARD | {"x": x, "y": y, "Y": (y,), "p": p, "a": 1.0, "b": 1.0, "s": shared}
    model["t"] = shared

    def same(first, second):
        return same_equation(parse(first), parse(second), model)

    assert same("a == b + 0", "a == b - 0")
    assert same("a == s", "a == t")
    assert same("a == p(x | y)", "a == p(x | y, Y)")
    assert not same("s == a", "s == b")  # equal in this model, but not one symbol
    assert not same("a == p(x | y)", "a == p(y | x)")
    assert not same("a == b", "a == a")


def test_a_verified_entry(shown):
    Audit("S", {"m": r"\mu"}).verified(9, "m == (3*y[0] + y[1])/4", MEAN, "A mean.")
    (record,) = shown
    assert record["printed"] == r"\mu = \frac{3 \, y_{0} + y_{1}}{4}"
    assert record["mutations"]["caught"] == record["mutations"]["tried"] > 10


def test_ours_is_computed_from_the_printed_form(shown):
    audit = Audit("S", {})
    audit.corrected(22, "m == -(3*y[0]/4) - y[1]/4", MEAN, "A mean.", [SIGN], "So.")
    audit.corrected(27, "m == -((3*y[0] + y[1])/4)", MEAN, "Again.", [SIGN])
    assert shown[0]["ours"] == r"m = \frac{3 \, y_{0}}{4} + \frac{y_{1}}{4}"
    assert [record["cause"] for record in shown] == ["error", "inherited"]
    assert shown[0]["slips"] == shown[1]["slips"]


def corrected(printed, *edits):
    slips = [Slip(22, "error", "Why.", [edit]) for edit in edits] or [SIGN]
    return lambda audit: audit.corrected(22, printed, MEAN, "Says.", slips, "So.")


def verified(printed, models=MEAN):
    return lambda audit: audit.verified(9, printed, models, "Says.")


def qualified(**options):
    return lambda audit: audit.qualified(9, "m == (3*y[0] + y[1])/4", MEAN, "S.", "N.", **options)


SYMMETRIC = np.array([[2.0, 1.0], [1.0, 3.0]])


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (verified("m == (y[0] + y[1])/2"), "as printed does not hold"),
        (verified("m == (3*y[0] + z)/4"), "cannot be evaluated"),
        (verified("m == m", [{"m": np.nan}]), "does not hold"),
        (verified("m == 2*E", [{"m": np.inf, "E": np.inf}]), "does not hold"),
        (verified("m == 2*E", [{"m": np.ones((2, 1)), "E": np.ones(2) / 2}]), "shapes"),
        (verified("3*y[0]"), "no equals sign"),
        (verified("m == 0.75*y[0]"), "cannot be part of an equation"),
        (verified("m == y[0] +"), "cannot read"),
        (verified("m == y[-1]", [{"m": 2.0, "y": [1.0, 2.0]}]), "negative index"),
        (verified("m == y[0]", []), "no test model"),
        # Models too weak to tell a mutant from the equation
        (verified("B == A.T", [{"A": SYMMETRIC, "B": SYMMETRIC}]), "does not notice .*A.T → A"),
        (verified("b == 2*abs(a)", [{"a": 2.5, "b": 5.0}]), r"does not notice abs\(a\) → a"),
        (verified("b == a + 2*c", [{"a": 2.5, "b": 2.5, "c": 0.0}]), "does not notice"),
        # A mistyped printed form
        (corrected("m == 7*E"), "finds nothing to change"),
        (corrected("m == -(3*y[0]/4) - y[1]/5"), "with its slips mended does not hold"),
        (corrected("m == 7*E", Replace("m == _any", "m == (3*y[0] + y[1])/4")), "drops _any"),
        # An edit that is not needed
        (corrected("m == (3*y[0] + y[1])/4", Replace("3*_a", "_a*3")), "as printed is wrong"),
        (
            corrected("m == (3*y[0] + y[1])/5", Replace("5", "4"), Replace("3*_a", "_a*3")),
            "has the slip",
        ),
        (qualified(), "nothing says where it fails"),
        (qualified(fails_in=MEAN), "without its condition holds"),
        (qualified(fails_in=[{"m": 2.6}]), "cannot be evaluated"),
        (qualified(reading=[Replace("3*_a", "_a*3")]), "needs our reading"),
        (qualified(off_by=[(MEAN[0] | {"m": 2.9}, [0.2])]), "does not hold"),
        (lambda audit: audit.definition(62, "a", "Says."), "has no equation 62"),
        (lambda audit: Slip(22, "inherited", "Why.", []), "cause is"),
    ],
)
def test_no_entry_without_its_check(shown, attempt, message):
    with pytest.raises((CheckFailed, ValueError), match=message):
        attempt(Audit("S", {}))
    assert shown == []
