"""The numbers that set the spectral method's nodes, its acceptance of a panel and its reported errors.

A number is *derived* if it follows from the formula beside it. The others were *chosen by hand*: no script
fits them, and the campaigns only check their joint effect. After changing one that affects correctness, run
scripts/campaigns/errors.py, which covers dlog forms near singular surfaces, and
scripts/campaigns/pullbacks.py, which also covers equations with an eps^0 part. The numbers that choose starts
and routes are in routes.py, and those that lay out panels in panels.py.

Numbers such as 1e-290 in the kernels only keep a quotient finite where both its parts vanish.
"""

from __future__ import annotations

from typing import NamedTuple

# Nodes. These affect speed and the size of the errors, but not whether the errors hold: every panel is
# judged after it is computed. tests/transport/spectral/test_cost.py bounds the panels that they lead to.

DIGITS_PER_BLOCK = 4.25
"""The usual rule has a block of four nodes for this many digits. Chosen by hand: a block gains
8 log10(rho) digits, so the usual panel has an ellipse with rho near 3.4."""

SPARE_BLOCKS = 2
"""A panel may exceed the usual rule by this many blocks if that finishes its segment. Chosen by hand."""

ORDER_OF_4_NODES = 6.5
"""N nodes converge at the order 2N, which would be 8. It was lowered by hand for the smallest rule."""

LOG_PANELS_BELOW_DIGITS = 30
"""Log panels overestimate what cancels in a factor about tenfold, so they are not used when all digits of
double-double are wanted. Any value between that aim, 34 digits, and the next coarser one, 21, will do."""

SINGULAR_BLOCKS, SINGULAR_BLOCKS_BELOW_DIGITS = 6, 20.5
"""A panel that ends on a singular point cannot be shortened. It has this many blocks up to these digits, and
the largest rule beyond them. Chosen by hand."""

SHORTENING = 0.6
"""After a panel of the usual rule is rejected, the next is at most this share of it. Chosen by hand."""

MOST_PANELS = 4000
"""A point that has tried this many panels, over all its starts and routes, ends as NO_PATH. Arbitrary."""


class Margins(NamedTuple):
    """The margins that depend on the class of the equation. They affect correctness."""

    extra_digits: int  # The nodes are chosen for this many digits beyond the aim.
    rejection: float  # A panel is rejected if its estimated truncation is this many times the aim.
    caution: float  # This scales the decay that the Legendre coefficients show by themselves.


DLOG_MARGINS = Margins(extra_digits=0, rejection=1e3, caution=0.05)
"""Iterated integrals of dlog forms grow only like logarithms on a panel's ellipse. Chosen by hand."""

GENERAL_MARGINS = Margins(extra_digits=3, rejection=1e2, caution=20.0)
"""With an eps^0 part or rational forms, solutions can be powers or exponentials. These grow on a panel's
ellipse, so their Legendre coefficients decay later than its size suggests. The margins were raised by hand
after random equations of this class showed estimates up to 2000 times too small."""

# The reported error. All of these affect correctness; errors.py has the formulas that they enter.

TERMS_ROUND_OFF = 10.0
"""A sum over links errs by this many units of round-off of its terms. It stands for all the operations
from the one-forms to the integral. Chosen by hand."""

VALUE_ROUND_OFF = 2.0**-104
"""Adding a panel's change to a value, always in double-double, errs by two units of 2^-105."""

LINE_ROUND_OFF = 2.0**-108
"""The relative error of a form for each unit of its condition. Chosen by hand: with ``TERMS_ROUND_OFF``,
which multiplies it, it comes to about one unit of double-double."""

TRUNCATION_SAFETY = 4.0
"""The factor on the extrapolated truncation error. Chosen by hand."""

COUPLED_QUAD_SAFETY = 100.0
"""The same for coupled functions in double-double, where no estimate of round-off is large enough to cover
for their truncation. Chosen by hand."""

TRUSTED_RHO, TRUSTED_RHO_OF_4_NODES = 10.0, 300.0
"""An ellipse larger than this earns no further trust in the extrapolation. Chosen by hand."""

SINGULAR_AMPLIFICATION = 1e4
"""On a panel that ends on a pole, the squares of round-off and of inherited errors may show in the Legendre
coefficients this much larger without the panel being rejected. It decides between a value and SINGULAR.
Chosen by hand, and checked by tests/transport/spectral/test_advance.py rather than by a campaign."""

SIMPLE_ZERO_SHARE = 1e-3
"""The line's round-off is the same on all panels, so it merely moves a simple zero, and passing that zero
amplifies it by about this share of the worst case. Chosen by hand. A relation between parameters can hide a
double zero from the factorisation. Round-off splits that, and the worst case holds."""

DEEPEST_CANCELLATION = 1e-40
"""A polynomial counts as no smaller than this share of its terms. That keeps its condition finite, and is
otherwise arbitrary: double-double has no digit left long before."""

CANCELLATION_IN_DOUBLE = 4
"""A polynomial whose terms exceed its value at a panel's centre by more than this is expanded again in
double-double. Chosen by hand, to lose at most two bits."""

PERTURBATION_SAFETY = 2.0
"""The factor on the perturbations, of which there are so few that all may be small. Chosen by hand."""

INDEPENDENT_PANELS = 4
"""On a long path the panels are alike and so are their errors. Beyond this many panels, the errors are taken
to add up in proportion to their number rather than to its root. Chosen by hand."""

# Roots.

LEAST_SQUARED_COSINE = 0.04
"""A root may turn by arccos(0.2), or 78 degrees, from a panel's first node; otherwise the panel is rejected.
The sign is undecided at 90 degrees, so this affects correctness. The margin was chosen by hand."""

ALIKE = 0.4
"""P and R of an odd letter are alike where |Re(P conj R)| exceeds this share of |P|^2 + |R|^2. For real
values, they are then within a factor of two. Chosen by hand; both formulas are exact but for round-off."""

# The eps^0 part.

NEGLIGIBLE_IN_DOUBLE, NEGLIGIBLE_IN_QUAD = 1e-34, 1e-66
"""A Neumann series ends when the square of its last term is this small against that of its largest. Derived:
the roots of these numbers lie a digit below the round-off of each precision."""

NEGLIGIBLE_IN_PERTURBATIONS = 1e-12
"""The same for the perturbations, of which only the size matters. Chosen by hand."""

MODULI_WITHIN = 1e5
"""Where a miss is redone and no functions are coupled, perturbations begin only on the panel where sums of
moduli give an error of this many times the aim, relative to a function and its terms. That bounds how far
those sums overestimate. Chosen by hand; the errors hold either way."""

MODULI_PANELS = 16
"""They also begin after this many panels, since sums of moduli take the errors of alike panels as
independent. Chosen by hand; it affects correctness."""

LEAST_SCALE = 1e-3
"""For ``MODULI_WITHIN`` a function counts as at least this share of the largest, since some are nothing but
round-off. Chosen by hand."""

DAMPING = 0.25
"""The t of the damped series. An eigenvalue r of K becomes 1 - t + t r, so the series converges for residues
down to 1 - 2 / t = -7. Chosen by hand; a path that ends on a steeper pole fails with a status."""

MOST_TERMS, MOST_DAMPED_TERMS = 64, 600
"""A series that needs more terms rejects its panel. Chosen by hand. The damped series shrinks by about
1 - t a term, and so needs some 260 terms in double-double."""

STEEPEST = 30.0
"""A panel is rejected if an integrating factor m or its inverse exceeds this on it. The factor amplifies
errors at the nodes, which later stages cannot see, so this affects correctness. Chosen by hand."""

CANCELLING_DIAGONAL = 30.0
"""A diagonal entry whose integral over a panel exceeds this must cancel against other entries, since no
series converges for a solution that truly grows by e to this power. Chosen by hand."""

PEAK_DIVISOR = 16
"""The largest term of a series, squared and summed over a block, adds to the terms of the round-off after
division by this. A factor of 4 averages the block, and the rest was chosen by hand."""

COUPLED_PASSES = 3
"""Without perturbations, errors are passed round the functions of a stage this often. Chosen by hand."""
