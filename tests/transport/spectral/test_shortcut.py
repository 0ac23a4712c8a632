"""One straight panel across spurious zeros, and systems that tempt it to step over a threshold."""

from dataclasses import replace
from pathlib import Path

import mpmath
import numpy as np
import pytest

from gridgen import BoundaryGrid, Evaluator, Status, build_boundary_grid
from gridgen.system.reader import read_system_data
from gridgen.transport.engine import Goal, SpectralEngine
from gridgen.transport.paths.regions import Regions, factor_keys
from gridgen.transport.points import pack_points
from gridgen.transport.solution.batch import BLOCKS, PANELS
from gridgen.transport.tables.cache import tables_for
from testkit.systems import power

DOUBLE = Goal(1e-10, 1e-14)
REDO = Goal(1e-10, 1e-14, quad=True, thorough=False)
AXIS = np.linspace(0.5, 1.5, 40)[:, None]
RELEASED_GRID = Path(__file__).parents[2] / "boundaries" / "regions-format-1.h5"


@pytest.fixture(autouse=True)
def forty_digits():
    with mpmath.workdps(40):
        yield


def make_system(letters, table, point, values, i0, **more):
    """Masters through eps^2, of which the first is 1."""
    masters = max(row for _, row, _, _ in table)
    rows = [[1, 0, "1", "0"], [1, 2, "0", "0"], *([*value, "0"] for value in values)]
    return read_system_data(
        {
            "variables": list(point),
            "masters": masters,
            "orders": [0, 2],
            "letters": letters,
            "i0": i0,
            "equation": {"factor": "eps", "table": table},
            "boundary": [{"point": point, "values": rows}],
            **more,
        }
    )


def tempting(residue, log_2="Log[2]"):
    """1, -eps log x, eps^2 Li2(1 - x) and eps (log 2x + residue log(2 - 2x))."""
    table = [["A", 2, 1, "-1"], ["B", 3, 2, "1"], ["A", 4, 1, "1"], ["B", 4, 1, residue]]
    values = [[2, 1, log_2], [3, 2, "Pi^2/12 - Log[2]^2/2"]]
    return make_system({"A": "x", "B": "1 - x"}, table, {"x": "1/2"}, values, {"x": "+"})


def tempting_values(residue, x):
    x = mpmath.mpmathify(x)
    mixed = mpmath.log(2 * x) + (mpmath.mpf(residue) * mpmath.log(2 - 2 * x - 1e-60j) if x != 1 else 0)
    return {(1, 1): -mpmath.log(x), (2, 2): mpmath.polylog(2, 1 - x), (3, 1): mixed}


def carry(system, regions, start, targets, goal=DOUBLE):
    """The batch for straight lines from one point, where the masters are first computed in quad."""
    known = Evaluator(system, precision="quad")(np.array([start]))
    engine, count = SpectralEngine(system, tables_for(system), regions), len(targets)
    starts = engine.starts(pack_points(np.array([start])), known.values, known.low, known.errors)
    first, in_tube = np.zeros((count, 1), np.int32), np.ones(count, bool)
    return engine.run(starts, pack_points(np.array(targets)), first, in_tube, goal)


def assert_covered(batch, point, expected):
    assert batch.status[point] <= Status.TOLERANCE_MISSED
    for (master, order), value in expected.items():
        c = 3 * master + order
        found = mpmath.mpc(batch.high[point, c]) + (batch.low[point, c] if len(batch.low) else 0)
        assert abs(found - value) <= batch.errors[point, c] + 1e-38


def spurious_factors(system, regions):
    """For each region, its spurious factors as text."""
    names = dict(zip(factor_keys(system, range(len(system.factors))), map(str, system.factors), strict=True))
    return [sorted(names[key] for key in regions.keys[row]) for row in regions.spurious] if regions else []


def forged(system, *texts):
    """Knowledge, true or not, that these factors are spurious everywhere."""
    keys = factor_keys(system, range(len(system.factors)))
    spurious = np.array([[str(factor) in texts for factor in system.factors]])
    assert spurious.sum() == len(texts)
    boxes = np.tile([-9.0, 9.0], (1, len(system.variables), 2, 1))
    return Regions(keys, np.zeros(spurious.shape, np.int8), spurious, boxes)


@pytest.fixture(scope="module")
def smooth():
    system = tempting("0")
    return system, build_boundary_grid(system, AXIS, size=40)


@pytest.mark.parametrize("goal", [DOUBLE, REDO])
def test_one_panel_crosses_a_spurious_zero_or_ends_on_it(smooth, goal):
    system, grid = smooth
    assert spurious_factors(system, grid.regions) == [["x - 1"]]
    targets = [1.0, 1.0 + 1e-13, 1.03, 1.1, 1.2]
    batch = carry(system, grid.regions, [0.9], [[x] for x in targets], goal)
    assert not batch.status.any() and (batch.record[:, PANELS] == 1).all()
    for point, x in enumerate(targets):
        assert_covered(batch, point, tempting_values(0, x))


def test_knowledge_serves_neither_outside_its_box_nor_for_all_digits(smooth):
    system, grid = smooth
    assert (carry(system, grid.regions, [0.95], [[1.6], [1.05 + 1e-9j]]).record[:, PANELS] > 1).all()
    assert carry(system, grid.regions, [0.95], [[1.05]], REDO._replace(thorough=True)).record[0, PANELS] > 1


def test_an_evaluator_takes_the_shortcut_also_from_a_saved_grid(smooth, tmp_path):
    system, grid = smooth
    grid = grid.subset(np.abs(grid.points[:, 0]) < 0.95)
    grid.save(tmp_path / "grid.h5")
    loaded = BoundaryGrid.load(tmp_path / "grid.h5")
    for ours, theirs in zip(grid.regions, loaded.regions, strict=True):
        assert ours.dtype == theirs.dtype and np.array_equal(ours, theirs)
    short, planned = (Evaluator(system, boundaries=g)([1.07]) for g in (loaded, replace(grid, regions=None)))
    assert not np.array_equal(short.errors, planned.errors)
    for result in (short, planned):
        assert abs(result.values[0, 2, 2] - mpmath.polylog(2, 1 - mpmath.mpf(1.07))) <= result.errors[0, 2, 2]


def test_an_evaluator_forgets_the_regions_of_its_former_grid(smooth):
    system, grid = smooth
    grid = grid.subset(np.abs(grid.points[:, 0]) < 0.95)
    plain = replace(grid, regions=None)
    moved, fresh = (
        Evaluator(system, boundaries=grid).starting_from(plain),
        Evaluator(system, boundaries=plain),
    )
    assert np.array_equal(moved([1.07]).errors, fresh([1.07]).errors)


def test_a_released_grid_with_regions_still_serves_its_system():
    system, grid = tempting("0"), BoundaryGrid.load(RELEASED_GRID)
    assert spurious_factors(system, grid.regions) == [["x - 1"]]
    result = Evaluator(system, boundaries=grid)([1.07])
    assert result.start[0] > 0 and result.status[0] == Status.OK
    assert abs(result.values[0, 2, 2] - mpmath.polylog(2, 1 - mpmath.mpf(1.07))) <= result.errors[0, 2, 2]


@pytest.mark.parametrize("residue", ["1e-3", "1e-14", "1e-18", "1e-24"])
def test_a_threshold_is_not_learned_however_small_its_residue(residue):
    system = tempting(residue)
    grid = build_boundary_grid(system, AXIS, size=40)
    assert grid.regions is None
    batch = carry(system, grid.regions, [0.99], [[1.01]], REDO)
    assert batch.record[0, PANELS] > 1
    assert batch.high[0, 10].imag == pytest.approx(-np.pi * float(residue), rel=1e-3, abs=0)


def test_boundary_values_with_few_digits_teach_nothing():
    """They cannot tell a spurious zero from a threshold with a residue of 1e-17."""
    assert build_boundary_grid(tempting("0", log_2="0.6931471805599453"), AXIS, size=40).regions is None


@pytest.mark.parametrize("goal", [DOUBLE, REDO])
@pytest.mark.parametrize("residue", ["1", "1e-8", "1e-12", "1e-14", "1e-16", "1e-20", "1e-24", "1e-36"])
def test_the_errors_cover_a_threshold_even_if_the_knowledge_is_wrong(residue, goal):
    system, targets = tempting(residue), np.linspace(1.001, 1.1, 12)
    batch = carry(system, forged(system, "x - 1"), [0.97], targets[:, None], goal._replace(redone=True))
    if float(residue) < 1e-20:  # These are too small for the panel to be rejected.
        assert (batch.record[:, PANELS] < 3).all()
    for point, x in enumerate(targets):
        assert_covered(batch, point, tempting_values(residue, x))


@pytest.mark.parametrize("gap", [0, 1e-15, 1e-11, 1e-7, 1e-4])
def test_round_off_at_a_node_next_to_the_zero_shows_in_the_errors(smooth, gap):
    """The zero at x = 1 lies this far from each node of the 12 in turn."""
    system, grid = smooth
    nodes = (np.polynomial.legendre.leggauss(12)[0][4:] + 1) / 2
    targets = 0.96 + (0.04 + gap) / nodes
    batch = carry(system, grid.regions, [0.96], targets[:, None], Goal(1.0, 1.0, finer=1e-6))
    if 0 < gap < 1e-6:
        assert batch.errors[batch.record[:, BLOCKS] == 3, 8].max() > 1e-13
    usual = carry(system, grid.regions, [0.96], targets[:, None])
    assert not usual.status.any()
    for point, x in enumerate(targets):
        assert_covered(batch, point, tempting_values(0, x))
        assert_covered(usual, point, tempting_values(0, x))


@pytest.mark.parametrize("depth", [1e-2, 1e-8, 1e-14])
def test_two_crossings_on_one_line_are_both_seen(depth):
    """The letter has one sign on both ends, and without a prescription only the planner finds no value."""
    system = power("x^2 - y", {"x": "-1", "y": "-1"}, orders=2)
    assert carry(system, None, [-0.5, depth], [[0.5, depth]]).status[0] == Status.AMBIGUOUS_BRANCH


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("residue", ["1e-14", "1e-20"])
def test_a_zero_just_beside_the_line_is_passed_on_its_side(residue, side):
    system, target = tempting(residue), 1.02 + side * 1e-12j
    batch = carry(system, None, [0.98], [[target]], REDO)
    assert_covered(batch, 0, tempting_values(residue, target))
    assert batch.errors[0, 10] < 0.1 * float(residue)


@pytest.mark.parametrize("residue", ["1", "1e-14"])
def test_a_factor_is_spurious_in_one_region_and_a_threshold_in_the_next(residue):
    """With u = x / y, the residue at u = 1 is log u, which is 2 pi i where both variables are negative."""
    table = [["U", 2, 1, "1"], ["U", 3, 2, "1"], ["V", 3, 2, residue]]
    values = [[2, 1, "-Log[2]"], [3, 2, f"Log[2]^2/2 + {residue}*(Pi^2/12 + Log[2]^2/2)"]]
    letters, point = {"U": "x/y", "V": "1 - x/y"}, {"x": "1/2", "y": "1"}
    system = make_system(letters, table, point, values, {"x": "+", "y": "-"})
    pilot = np.random.default_rng(0).uniform(0.5, 1.5, (40, 2))
    regions = build_boundary_grid(system, np.concatenate([pilot, -pilot]), size=80).regions
    assert spurious_factors(system, regions) == [["x - y"]]
    for sign in (1, -1):
        batch = carry(system, regions, [0.97 * sign, sign], [[1.04 * sign, sign]], REDO)
        assert (batch.record[0, PANELS] < 3) == (sign > 0)  # A detour has three edges.
        u = mpmath.mpf(1.04) + sign * 1e-60j
        log = mpmath.log(u) + (1 - sign) * 1j * mpmath.pi
        value = log**2 / 2 + mpmath.mpf(residue) * (log * mpmath.log(1 - u) + mpmath.polylog(2, u))
        assert_covered(batch, 0, {(1, 1): log, (2, 2): value})


def test_a_factor_with_two_sheets_is_never_learned():
    """The residue vanishes at x = sqrt(2), which says nothing of the other zero of x^2 - 2."""
    letters = {"A": "(x^2 + x - 1)/(1 + x)", "B": "1 - (x^2 + x - 1)/(1 + x)"}
    values = [[2, 1, "Log[2]"], [3, 2, "Pi^2/12 - Log[2]^2/2"]]
    system = make_system(letters, [["A", 2, 1, "-1"], ["B", 3, 2, "1"]], {"x": "1"}, values, {"x": "+"})
    assert build_boundary_grid(system, AXIS + 0.4, size=40).regions is None


def test_the_zero_of_a_root_is_never_learned():
    """Both sides of x = 1 agree once the root is flipped, yet the master has a branch point there."""
    letters, roots = {"W": "(1 + r)/(1 - r)"}, {"r": "1 - x"}
    system = make_system(
        letters, [["W", 2, 1, "1"]], {"x": "3/4"}, [[2, 1, "Log[3]"]], {"x": "+"}, roots=roots
    )
    grid = build_boundary_grid(system, AXIS, size=40)
    assert grid.regions is None
    batch = carry(system, grid.regions, [0.999], [[1.001]])
    assert_covered(batch, 0, {(1, 1): 2 * mpmath.atanh(mpmath.sqrt(1 - mpmath.mpf(1.001)))})
