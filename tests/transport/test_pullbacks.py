"""A few trials of scripts/campaign_random.py."""

import pytest

from tests.pullbacks import KINDS, run_trial


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", KINDS)
def test_equation_agrees_with_the_one_that_it_is_pulled_back_from(kind, seed):
    trial = run_trial(kind, seed)
    assert trial.status.size > 80
    assert not trial.status.any()
    assert trial.miss.max() < 1
    assert (trial.under <= 1).mean() > 0.98
