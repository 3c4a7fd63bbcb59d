"""The rules for verdicts, on searches that are made up and on Marduel's own tables."""

import math
from statistics import geometric_mean

import pytest

from amf.studies.airfoil import claims, contenders, setting, spread
from amf.studies.airfoil.cases import CASES, LIFT_TO_DRAG
from amf.studies.airfoil.published import COLUMNS, PUBLISHED
from amf.studies.airfoil.runs import Outcome
from amf.studies.airfoil.searches import Search
from amf.studies.findings import Job
from amf.studies.tally import Spent


def steady(gain, gradients, status="noise"):
    """A search that gains the same with each gradient, from an objective of 0 downwards."""
    steps = [Spent(8 * k, k, k, 0, 5 * k, 1.0, -gain * k / gradients) for k in range(gradients + 1)]
    return Search(1.0, steps, steps[-1], status, gradients, {}, {})


DIRECT = steady(100, 20)


def outcome(case, draw=1, **changed):
    searches = {method: steady(90, 5) for method in setting.methods(case, draw)}
    searches |= {"direct": DIRECT} | {k.replace("_", " "): v for k, v in changed.items()}
    return Outcome(case, draw, searches, DIRECT)


def verdicts(draws):
    return {each.claim.split()[0]: each.verdict for each in claims.of_cases(draws)}


def test_the_one_that_ends_behind_pays_for_all_its_runs():
    one = outcome(CASES[0], behind=steady(50, 5), ahead=steady(200, 10))
    assert (one.saving("behind"), one.saving("ahead")) == (10 / 5, 20 / 5)


def test_a_search_cut_at_a_share_pays_for_a_gradient_there_and_must_be_matched_there():
    one = outcome(CASES[0], fast=steady(100, 4))
    own, direct = one.overtaking("fast", 0.4)
    assert (own.objective, own.high_gradients, direct.high_gradients) == (-50, 3, 10)
    assert one.overtaking("fast", 1.02) == one.overtaking("fast")


def test_an_early_stop_goes_by_the_gain_and_not_by_a_count():
    one = outcome(CASES[0], slow=steady(43, 30), quick=steady(85, 1), cut=steady(43, 3, "limit"))
    assert [one.has_stopped_early(m) for m in ("slow", "quick", "cut")] == [True, False, False]


def test_a_claim_is_judged_only_where_it_was_made():
    made = [verdicts([outcome(case)]) for case in CASES]
    assert ["Optimising" in each for each in made] == [False] * 5 + [True]
    assert ["Beta" in each for each in made] == [False, True, False, False, True, True]


@pytest.mark.parametrize(
    ("gains", "verdict"),
    [
        ((80, 82, 84), "borne out"),
        ((80, 88, 89), "undecided"),
        ((90, 90, 90), "undecided"),
        ((95, 96, 97), "not borne out"),
        ((80, 82, 40), "not tested"),
    ],
)
def test_a_difference_inside_the_spread_or_an_early_stop_is_no_verdict(gains, verdict):
    draws = [outcome(CASES[1], k, beta0_1=steady(gain, 5)) for k, gain in enumerate(gains, 1)]
    assert verdicts(draws)["Beta"] == verdict


def test_a_stalled_case_does_not_vote_on_the_factor():
    stalled = {"beta_1": steady(10, 9), "delta_1": steady(10, 9)}
    five = [outcome(case) for case in CASES[1:]]
    with_it = claims.SAVING.by_draw([outcome(CASES[0], **stalled), *five])
    assert with_it == claims.SAVING.by_draw(five)


def test_a_claim_whose_premise_we_lack_is_not_tested():
    every = [
        outcome(case, draw, delta_1=steady(99 if case.cheap == ("euler",) else 90, 5))
        for draw in setting.DRAWS
        for case in CASES
    ]
    assert claims.across_cases(every, [])[-1].verdict == "not tested"
    assert claims.across_cases(every, [LIFT_TO_DRAG])[-1].verdict == "borne out"


def test_the_spread_is_shown_without_what_was_set_aside():
    assert spread.shown([1.0, math.nan, 2.0]) == "1.5 (1.0 to 2.0)"
    assert spread.shown([math.nan]) == ""


def test_the_published_tables_give_the_published_savings():
    for column, published in ((0, 2.7), (2, 3.7)):
        pairs = [each.overtaking["high_gradients"] for each in PUBLISHED.values()]
        mean = geometric_mean(direct[column] / own[column] for own, direct in pairs)
        assert mean == pytest.approx(published, abs=0.06)


def test_no_line_agrees_better_with_the_stops_that_marduel_calls_early():
    labelled = [
        (theirs.share_of_gain(case, m), theirs.calls["high_gradients"][COLUMNS.index(m)] == 2)
        for case, theirs in PUBLISHED.items()
        for m in setting.CORRECTIONS
    ]

    def disagreements(line):
        return sum((share < line) != is_early for share, is_early in labelled)

    assert disagreements(setting.EARLY_SHARE) == min(disagreements(k / 100) for k in range(101))


def test_the_published_tables_pass_the_line_for_early_stops():
    struck = sum(
        any(theirs.share_of_gain(case, m) < setting.EARLY_SHARE for m in setting.ALWAYS_RUN)
        for case, theirs in PUBLISHED.items()
    )
    assert struck - 1 < claims.OFTEN_STRUCK < struck


def test_all_starts_must_hold_the_same_lift(tmp_path):
    _, second, third = (p.overrides for p in contenders.plans(Job("", tmp_path), CASES[2], "auto"))
    assert second["variables.alpha.start"] != third["variables.alpha.start"]
    assert second["problem.subject_to"] == third["problem.subject_to"]
