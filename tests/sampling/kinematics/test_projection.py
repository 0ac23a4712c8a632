import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import brentq

from gridgen.double_double import DoubleDouble
from gridgen.sampling.kinematics.momenta import Momentum, total
from gridgen.sampling.kinematics.projection import projected

SHOWER = [0.33, 0.75, 4.8, 0.75, 80.4, 1.5]


def at_rest(count=50):
    """Events [event, particle, component] with the masses SHOWER, in their rest frame."""
    vectors = np.random.default_rng(3).normal(0, 30, (count, 4, 3))
    vectors -= vectors.mean(axis=1, keepdims=True)
    energies = np.sqrt((vectors**2).sum(axis=2) + np.square(SHOWER[2:]))
    sqrt_s, events = energies.sum(axis=1), np.zeros((count, 6, 4))
    first = (sqrt_s**2 + SHOWER[0] ** 2 - SHOWER[1] ** 2) / (2 * sqrt_s)
    events[:, 0, 0], events[:, 1, 0] = first, sqrt_s - first
    events[:, :2, 3] = np.sqrt(first**2 - SHOWER[0] ** 2)[:, None] * [1, -1]
    events[:, 2:, 0], events[:, 2:, 1:] = energies, vectors
    return events


def project(events, masses):
    given = [Momentum.of(*particle.T) for particle in events.swapaxes(0, 1)]
    with np.errstate(all="ignore"):
        momenta, shifts = projected(given, [DoubleDouble.of(mass) * mass for mass in masses])
    return given, momenta, np.stack([p.rounded() for p in momenta], axis=1), shifts


@pytest.mark.parametrize("masses", [[0] * 6, [0, 0, 0, 0, 80.4, 0], [1, 2, 5, 0, 91, 3]])
def test_projected_events_are_on_shell_conserved_and_covariant(masses):
    generator = np.array([[0, 0.3, -0.5, 2], [0.3, 0, 1, 0.2], [-0.5, -1, 0, 0.7], [2, -0.2, -0.7, 0]])
    events, lorentz = at_rest(), expm(generator)
    rounded = events * (1 + 1e-8 * np.random.default_rng(4).normal(size=events.shape))
    given, momenta, found, shifts = project(rounded @ lorentz.T, masses)
    for momentum, mass in zip(momenta, masses, strict=True):
        assert np.abs((momentum.dot(momentum) - DoubleDouble.of(mass) * mass).high).max() < 1e-22
    for side in (momenta[:2], momenta[2:]):
        assert np.abs((total(side) - total(given[:2])).rounded()).max() < 1e-24

    *_, unboosted, same_shifts = project(rounded, masses)
    np.testing.assert_allclose(found, unboosted @ lorentz.T, atol=1e-9, rtol=0)
    np.testing.assert_allclose(shifts, same_shifts, rtol=1e-8)
    for event, result in zip(events, unboosted, strict=True):
        sizes, sqrt_s = np.linalg.norm(event[2:, 1:], axis=1), event[:2, 0].sum()
        factor = brentq(lambda x, p, e: np.hypot(x * p, masses[2:]).sum() - e, 0, 9, (sizes, sqrt_s))
        np.testing.assert_allclose(result[2:, 1:], factor * event[2:, 1:], atol=1e-4)


@pytest.mark.parametrize("room", [1e-3, 1e-9, 1e-14, -1e-14, -1e-9, -0.5])
@pytest.mark.parametrize("side", [0, 2])
def test_a_projection_reaches_to_the_threshold_and_no_further(room, side):
    masses, mass = [0] * 4, 5 * (1 - room)
    masses[side : side + 2] = mass, mass
    event = np.array([[[5, 0, 0, 5], [5, 0, 0, -5], [5, 3, 0, 4], [5, -3, 0, -4]]], float)
    *_, found, shifts = project(event, masses)
    assert np.isfinite(shifts[0]) == (room > 0)
    if room > 0:
        expected = event[0, side, 1:] / 5 * np.sqrt((5 - mass) * (5 + mass))
        np.testing.assert_allclose(found[0, side, 1:], expected, rtol=1e-12)


def test_particles_at_rest_have_no_direction_to_keep():
    event = np.array([[[5, 0, 0, 5], [5, 0, 0, -5], [5, 0, 0, 0], [5, 0, 0, 0]]], float)
    assert np.isnan(project(event, [0] * 4)[-1]).all()
