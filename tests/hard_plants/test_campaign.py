"""A few fresh cases of the campaign for every check, and stored ones that need care."""

import pytest

from benchmarks.campaign.regressions import replay
from benchmarks.campaign.runner import CHECKS, run


@pytest.mark.parametrize("function", sorted(CHECKS))
def test_a_slice_of_the_campaign(function):
    outcomes = [run(function, seed) for seed in (2, 4)]
    assert [x for x in outcomes if x.kind == "wrong"] == []


@pytest.mark.parametrize(
    ("function", "seed"),
    [
        ("canonical_weights", 30090),
        ("dlqr", 2006),
        ("ialsf", 50024),
        ("is_optimal", 2034),
        ("equivalent_weights", 10041),
        ("lqr_locus_map", 10050),
        ("mimo_root_locus_map", 10032),
        ("reduce_weight", 10048),
    ],
)
def test_cases_of_the_campaign_that_need_care(function, seed):
    assert replay(function, seed).kind in ("right", "warned")
