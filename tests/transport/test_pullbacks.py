"""A few trials of scripts/campaigns/pullbacks.py."""

import numpy as np
import pytest

from testkit.pullbacks import KINDS, run_trial

WORST_UNDER = 2.1  # the largest true error over its estimate that docs/accuracy.md reports


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", KINDS)
def test_equation_agrees_with_the_one_that_it_is_pulled_back_from(kind, seed):
    trial = run_trial(kind, seed, method="bs")
    assert trial.status.size > 80
    assert not trial.status.any()
    assert trial.miss.max() < 1
    # The campaign finds 0.05% of points outside their errors, so two in one trial would be a fault.
    assert np.count_nonzero(trial.under > 1) <= 1
    assert trial.under.max() <= WORST_UNDER


@pytest.mark.parametrize(("kind", "seed"), [("dlog with a root", 155), ("eps^0 part", 113)])
def test_errors_cover_the_truncation_of_a_redo(kind, seed):
    """In the first, the last Legendre coefficients happen to be small. The second is ill-conditioned."""
    assert run_trial(kind, seed).under.max() < 1


def test_errors_cover_the_round_off_of_odd_letters():
    """With the norm's dlog at every node, one point's error would be twice its estimate."""
    assert run_trial("dlog with a root", 268).under.max() < 1
