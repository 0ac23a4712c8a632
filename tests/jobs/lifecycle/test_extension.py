"""More samples, refinement and redone points. Each must survive an interruption at any write."""

import shutil
import sys
from contextlib import suppress
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from gridgen import GridgenError, InputError, Status, open_grid
from gridgen.jobs.chunks.worker import ChunkWorker
from gridgen.jobs.driver import extend, redo, resume, run
from gridgen.jobs.report import status, verify
from gridgen.sampling.points import Points
from gridgen.store.store import Store
from testkit.runs import BOX, FILE, assert_same_bits, chunk_files, write_job
from tests.stores import flip_bit

TOO_TIGHT = 'precision = "double"\nrtol = 2e-15\natol = 2e-15\nchunk_size = 16\ncross_check = 0.3'


def test_a_larger_count_gives_the_grid_that_began_with_it(tmp_path, store, client):
    whole = {path: mark for path, mark in chunk_files(store).items() if "2" not in path.name}
    report = extend(store, count=1600, client=client)
    assert (report.state, report.points, report.last_run.chunks) == ("complete", 1600, 2)
    assert whole.items() <= chunk_files(store).items()
    saved = f'path = "{store}/meta/boundaries.h5"'
    run(write_job(tmp_path, "cross_check = 0.1", BOX.replace("1200", "1600"), saved), client=client)
    assert_same_bits(store, tmp_path / "grid.zarr")
    flip_bit(store / "meta/boundaries.h5", 50)  # it must be rebuilt for the first 1200 points
    assert resume(store).state == verify(store).state == "complete"


def test_points_are_appended_once_and_kept_in_the_store(tmp_path, store, undisturbed, client):
    (tmp_path / "more.csv").write_text("s,m2,M2\n-2,1,5\n20,1,6\n")
    assert extend(store, points=tmp_path / "more.csv", compute=False).state == "incomplete"
    assert open_grid(store).status[1198:].tolist() == [0, 0, 255, 255]
    assert extend(store, points=tmp_path / "more.csv", client=client).points == 1202
    (tmp_path / "more.csv").unlink()
    (store / "values/c.2.0.0").unlink()
    resume(store, client=client)
    grid = open_grid(store)
    np.testing.assert_array_equal(grid.values[:1200], open_grid(undisturbed).values[:])
    np.testing.assert_allclose(grid.values[1200:, 2, 1], -np.log([5, 6]), rtol=1e-10)
    with pytest.raises(InputError, match="--points"):
        extend(store, count=2000)


@pytest.mark.parametrize(("how", "message"), [({}, "either"), ({"count": 5}, "new total")])
def test_a_senseless_extension_changes_nothing(store, how, message):
    with pytest.raises(InputError, match=message):
        extend(store, **how)
    assert verify(store).state == "complete"


def test_an_extension_cut_short_at_any_file_loses_nothing(tmp_path, undisturbed, monkeypatch):
    (tmp_path / "more.csv").write_text("s,m2,M2\n-2,1,5\n")
    rename, before = Path.replace, open_grid(undisturbed).values[:]
    for allowed in count():
        store, renames = shutil.copytree(undisturbed, tmp_path / f"{allowed}.zarr"), count()

        def failing(draft, target, allowed=allowed, renames=renames):
            if next(renames) >= allowed:
                raise OSError(28, "No space left on device")
            rename(draft, target)

        with monkeypatch.context() as patch, suppress(GridgenError):
            patch.setattr(Path, "replace", failing)
            extend(store, points=tmp_path / "more.csv", compute=False)
            break
        np.testing.assert_array_equal(open_grid(store).values[:1200], before)
        assert extend(store, points=tmp_path / "more.csv", compute=False).points == 1201
        assert verify(store).damaged_chunks == []
    assert allowed > 5


def test_a_worker_from_before_an_extension_cannot_commit(store):
    stale = ChunkWorker(Store.open(store))
    extend(store, count=1300, compute=False)
    with pytest.raises(GridgenError, match="extended"):
        stale.compute(2, "stale")


def test_refinement_repeats_until_it_is_satisfied_whatever_stops_it(tmp_path, client, monkeypatch):
    def refine(store, seen):
        """One more point, whose mass follows from the latest result: twice the last."""
        logarithms = open_grid(store.location).values[:, 2, 1]
        points = Points(np.array([[-2, 1, 2 * np.exp(-logarithms[-1])]]))
        return SimpleNamespace(points=points, splits=()) if len(logarithms) < 4 else None

    def stop_after_a_round(stage, done, total):
        if stage == "refining" and len(open_grid(store)) > points:
            raise KeyboardInterrupt

    monkeypatch.setitem(sys.modules, "gridgen.jobs.lifecycle.refinement", SimpleNamespace(refine=refine))
    monkeypatch.setattr("gridgen.jobs.plan.is_adaptive", lambda spec: True)
    job, store = write_job(tmp_path, "chunk_size = 3", FILE), tmp_path / "stopped.zarr"
    (tmp_path / "points.csv").write_text("s,m2,M2\n-2,1,3\n")
    assert run(job, client=client).state == "complete"
    np.testing.assert_allclose(open_grid(tmp_path / "grid.zarr").points[:, 2], [3, 6, 12, 24], rtol=1e-9)

    for points in range(4):
        with pytest.raises(KeyboardInterrupt):
            go_on = (
                (lambda **options: resume(store, **options))
                if points
                else (lambda **options: run(job, store, **options))
            )
            go_on(client=client, progress=stop_after_a_round)
        assert (status(store).state, status(store).points_done) == ("incomplete", points + 1)
    assert resume(store).state == "complete"
    assert_same_bits(store, tmp_path / "grid.zarr")


@pytest.mark.parametrize("top", ["", 'variants = [{}, { s = "-s" }]'])
def test_failed_points_are_redone_and_stay_repairable(tmp_path, client, top):
    job, store = write_job(tmp_path, TOO_TIGHT, BOX.replace("1200", "64"), top=top), tmp_path / "grid.zarr"
    assert run(job, client=client).failures.keys() == {"TOLERANCE_MISSED"}
    before = open_grid(store)[:]
    good = before.status == Status.OK
    assert good.any()

    report, after = redo(store, precision="quad", client=client), open_grid(store)[:]
    assert (report.state, report.failures) == ("complete", {})
    assert [entry["run"]["precision"] for entry in report.provenance["redos"]] == ["quad"]
    np.testing.assert_array_equal(after.values[good], before.values[good])
    np.testing.assert_array_equal(after.quad, ~good)
    assert (after.errors <= 2e-15 + 2e-15 * abs(after.values)).all()
    assert (abs(after.values - before.values) <= after.errors + before.errors).all()

    sound = shutil.copytree(store, tmp_path / "sound.zarr")
    for chunk in range(4):
        (store / f"meta/chunks/{chunk}.json").write_text("")
    assert len(redo(store, precision="quad", client=client).provenance["redos"]) == 1
    assert_same_bits(store, sound)


def test_a_redo_that_does_no_better_changes_no_number(tmp_path, client):
    job, store = write_job(tmp_path, "rtol = 1e-20\natol = 1e-25", FILE), tmp_path / "grid.zarr"
    (tmp_path / "points.csv").write_text("s,m2,M2\n12,1,3\nnan,1,3\n")
    assert run(job, client=client).failures == {"TOLERANCE_MISSED": 1, "NON_FINITE_INPUT": 1}
    before = shutil.copytree(store, tmp_path / "before.zarr")
    for settings in ({}, {"precision": "auto"}, {"precision": "single"}):
        with pytest.raises(InputError):
            redo(store, **settings)
    assert redo(store, precision="double", client=client).points_failed == 2
    assert_same_bits(store, before)
