"""The checker rejects wrong formulas, and never passes by default."""

import numpy as np
import pytest
import sympy as sp

from entrofilter.book import CheckFailed, Ledger, check, check_equal, finding
from entrofilter.book._authoring import checks as _checks
from entrofilter.book._authoring import ledger as _ledger
from entrofilter.book._authoring.checks import same
from entrofilter.book._authoring.records import LAPSED, VERDICT

a, b = sp.symbols("a b", positive=True)
x = sp.Symbol("x", real=True)
GAIN, VARIANCE = a / (a + b), a * b / (a + b)
ERRATUM = {"note": "Why.", "consequence": "So."}


@pytest.fixture
def shown(monkeypatch):
    records = []
    monkeypatch.setattr(_ledger, "display", lambda bundle, raw: records.append(bundle[VERDICT]))
    return records


@pytest.mark.parametrize(
    ("left", "right"),
    [
        (VARIANCE, b - b**2 / (a + b)),
        (sp.sin(x) ** 2, 1 - sp.cos(x) ** 2),
        (sp.log(a * b), sp.log(a) + sp.log(b)),
        (sp.Matrix([[a, b]]), [[a, b]]),
    ],
)
def test_equal_forms_are_the_same(left, right):
    assert same(left, right)


@pytest.mark.parametrize(
    ("left", "right"),
    [
        (GAIN, VARIANCE),
        (GAIN, GAIN / 4),
        ((a - b) ** 2, a**2 + 2 * a * b + b**2),
        (GAIN, GAIN + sp.Rational(1, 10**25)),
        (abs(x), x),
        (sp.Matrix([1, 0]), sp.Matrix([[1, 0]])),
        ([a, b, GAIN], [a, b, VARIANCE]),
        ([a, a], a),
    ],
)
def test_wrong_forms_are_rejected(left, right):
    assert not same(left, right)
    with pytest.raises(CheckFailed, match="the formula"):
        check_equal(left, right, "the formula")


def test_what_cannot_be_decided_is_neither_right_nor_wrong():
    with pytest.raises(CheckFailed, match="neither"):
        same(sp.Function("f")(x), sp.Function("g")(x))


def test_numbers_need_a_tolerance_which_is_relative():
    assert same([1e-20, 2e-20], [1e-20, 2.0000001e-20], 1e-6)
    assert not same([1e-20, 2e-20], [1e-20, 2.1e-20], 1e-6)
    assert not same(np.ones((3, 1)), np.ones(3), 1e-6)
    with pytest.raises(ValueError, match="float"):
        same(0.5 * a, a / 2)


@pytest.mark.parametrize(
    "arguments", [([], []), ([], [], 1), (np.nan, np.nan, 1), (1, np.inf, 1), (sp.nan, sp.nan)]
)
def test_empty_or_undefined_comparisons_do_not_pass(arguments):
    with pytest.raises((ValueError, CheckFailed)):
        same(*arguments)


@pytest.mark.parametrize("holds", [[], "yes", 0.3, None, (False for _ in "ab"), a > b])
def test_check_takes_only_truth_values(holds):
    with pytest.raises(ValueError, match="expected a comparison"):
        check(holds, "anything")


def test_one_false_entry_fails_a_check():
    with pytest.raises(CheckFailed):
        check(np.array([1, np.nan]) < 2, "anything")


def test_a_verdict_is_recorded_when_its_check_passes(shown):
    Ledger("K").verified([23, 80], VARIANCE, 1 / (1 / a + 1 / b), "Why.")
    Ledger("K").corrected(25, printed=VARIANCE, ours=GAIN, derived=1 - b / (a + b), **ERRATUM)
    assert [(r["ids"], r["status"]) for r in shown] == [
        (["23", "80"], "verified"),
        (["25"], "corrected"),
    ]
    assert shown[1]["erratum"]["printed"] == r"\frac{a b}{a + b}"


@pytest.mark.parametrize(
    "attempt",
    [
        lambda k: k.verified(25, VARIANCE, GAIN, "A wrong formula."),
        lambda k: k.corrected(25, printed=GAIN, ours=GAIN, derived=GAIN, **ERRATUM),
        lambda k: k.corrected(25, printed=VARIANCE, ours=GAIN / 4, derived=GAIN, **ERRATUM),
    ],
)
def test_no_verdict_without_its_check(shown, attempt):
    with pytest.raises(CheckFailed):
        attempt(Ledger("K"))
    assert shown == []


def test_a_finding_that_fails_is_reported_and_gets_no_verdict(shown, monkeypatch):
    lapsed = []
    monkeypatch.setattr(_checks, "display", lambda bundle, raw: lapsed.append(bundle[LAPSED]))
    finding(True, "this holds")
    finding(False, "this does not")
    Ledger("K").claim("always-stable", "refuted", [True, False], "Half the evidence.")
    assert shown == []
    assert [record["statement"] for record in lapsed] == [
        "this does not",
        "the claim always-stable is refuted",
    ]


def test_a_claim_needs_every_mutant_to_fail(shown, monkeypatch):
    lapsed = []
    monkeypatch.setattr(_checks, "display", lambda bundle, raw: lapsed.append(bundle[LAPSED]))
    caught = {"R ×10": [True, False]}
    Ledger("K").claim("always-stable", "refuted", True, "Why.", mutants=caught)
    Ledger("J").replicated("figure", 5, True, "Why.", mutants=caught | {"no jump": [True, True]})
    Ledger("K").claim("joseph-safer", "verified", True, "Why.")
    assert [(r["version"], r.get("mutations"), r.get("mutants")) for r in shown] == [
        (2, {"tried": 1, "caught": 1}, ["R ×10"]),
        (1, None, None),
    ]
    assert [record["statement"].rpartition(" with ")[2] for record in lapsed] == ["no jump"]


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Ledger("X"), "paper is 'X'"),
        (lambda: Ledger("K").definition(124, "Why."), "has no equation"),
        (lambda: Ledger("K").definition(1, " "), "note is empty"),
        (lambda: Ledger("K").claim("unheard-of", "refuted", True, "Why."), "has no claim"),
        (lambda: Ledger("K").claim("always-stable", "definition", True, "Why."), "status is"),
    ],
)
def test_bad_verdicts(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()
