"""Event numbers and weights, from a job to every export. Never write the fixtures again."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray

from gridgen import open_grid, read_job
from gridgen.errors import InputError
from gridgen.jobs.driver import extend, prepare, resume, run
from gridgen.jobs.lifecycle.differences import differences
from gridgen.jobs.repairs.repair import repair
from gridgen.jobs.report import verify
from gridgen.store.events import describe_events
from gridgen.store.export_hdf5 import write_hdf5
from gridgen.store.export_text import write_csv, write_mathematica
from gridgen.store.store import Store
from testkit.runs import write_job
from tests.sampling.test_les_houches import HEAD, TAIL, drell_yan
from tests.stores import flip_bit

HERE = Path(__file__).parent
PHASE_SPACE = """
kind = "phase-space"
count = {count}
sqrt_s = [4, 9]
masses_squared = [0, 0, 1, 1]
cuts = "pT3 > 2"
fixed = {{ m2 = 1, M2 = 3 }}
"""
EVENTS = """
kind = "lhe"
path = "events.lhe"
particles = [[2, 4], [-2, -4], 13, -13]
masses_squared = [0, 0, 0, 0]
skip_others = true
shower_masses = "skip"
named_weights = "all"
fixed = { m2 = 1, M2 = 3 }
"""
EXPECTED = {
    "event_numbers": [1, 4, 5],
    "event_files": [0, 0, 0],
    "weights": [0.1, -0.4, 5e-7],
    "named_weights": [[1, -1], [4, -4], [5, -5]],
}


def write_events(path, weights=(0.1, 0.2, 0.3, -0.4, 5e-7), energy=45):
    """The second event has a shower mass, and the third is of another process."""
    text = HEAD
    for number, (quark, weight) in enumerate(zip((2, 4, 1, 2, 2), weights, strict=True), 1):
        named = f"<rwgt><wgt id='1001'>{number}</wgt><wgt id='mu, low'>{-number}</wgt></rwgt></event>"
        event = drell_yan(quark, 9 * (quark == 4), energy + number)
        text += event.replace("4 1 1.0", f"4 1 {weight}").replace("</event>", named)
    path.write_text(text + TAIL)
    return path


def events_of(grid):
    return {name: getattr(grid, name)[:].tolist() for name in grid.store.manifest.event_columns}


@pytest.fixture
def store(tmp_path):
    """A store of format 2 for EVENTS, in which the second of two chunks is not computed yet."""
    shutil.unpack_archive(HERE / "format-2.zip", tmp_path / "old.zarr")
    return tmp_path / "old.zarr"


def test_events_reach_every_export(tmp_path, client):
    job = write_job(tmp_path, "chunk_size = 2", EVENTS, "size = 0", top="variants = [{}, { M2 = 2 }]")
    write_events(tmp_path / "events.lhe")
    run(job, client=client)
    grid = open_grid(tmp_path / "grid.zarr").select(["bubble"], max_order=1)
    write_hdf5(grid.store, tmp_path / "grid.h5")
    for each in (grid, open_grid(tmp_path / "grid.h5")):
        assert events_of(each) == EXPECTED
        assert each.intakes[0].skipped == {"process": 1, "masses": 1}
        assert each[1].values.shape == (1, 2, 1, 2)
    for data in (grid.to_xarray(), xarray.open_zarr(tmp_path / "grid.zarr", consolidated=False, chunks=None)):
        assert {name: data[name].values.tolist() for name in EXPECTED} == EXPECTED
        assert data["named_weights"].sel(weight_name="mu, low").values.tolist() == [-1, -4, -5]
    assert describe_events(grid.store.manifest).endswith("in the file, 2 named weight(s): 1001, mu, low")

    write_csv(grid.store, tmp_path / "grid.csv")
    rows = [row[-5:] for row in csv.reader((tmp_path / "grid.csv").read_text().splitlines())]
    assert rows[0] == ["event", "file", "weight", "weight_1001", "weight_mu, low"]
    assert rows[5:] == [["5", "0", "5e-07", "5.0", "-5.0"]] * 2
    write_mathematica(grid.store, tmp_path / "grid.m")
    text = (tmp_path / "grid.m").read_text()
    assert '"event_numbers" -> {1, 4, 5},' in text and '"weights" -> {0.1, -0.4, 5.*^-7},' in text
    assert '"named_weights" -> {{1.0, -1.0}, {4.0, -4.0}, {5.0, -5.0}},\n "rows"' in text

    write_events(tmp_path / "events.lhe", weights=(0.1, 0.2, 0.3, 0.4, 5e-7))
    assert differences(grid.store.whole, read_job(job)) == [
        "point 1 of the points file has changed its weights"
    ]


def test_events_survive_resume_extension_damage_and_repair(tmp_path, store, client, caplog):
    caplog.set_level("WARNING", "gridgen")
    assert (verify(store).state, open_grid(store).event_numbers[:].tolist()) == ("incomplete", [1, 4, -1])
    extend(store, points=write_events(tmp_path / "more.txt", energy=60), compute=False)
    (tmp_path / "points.csv").write_text("s,m2,M2\n1,2,3\n")
    extend(store, points=tmp_path / "points.csv", client=client)
    assert "weight NaN" in caplog.text
    for key in ("meta/samples-1/weights/c.0", "event_numbers/c.1"):
        flip_bit(store / key, 3)
        assert verify(store).state == "damaged"
        assert resume(store, client=client).state == "complete"
    repair(store, tmp_path / "new.zarr", client=client)
    for grid in map(open_grid, (store, tmp_path / "new.zarr")):
        assert grid.event_numbers[:].tolist() == [1, 4, 5, 1, 4, 5, -1]
        assert grid.event_files[:].tolist() == [0, 0, 0, 1, 1, 1, 2]
        assert [Path(each.file).name for each in grid.intakes] == ["events.lhe", "more.txt", "points.csv"]
        np.testing.assert_array_equal(grid.weights, [*EXPECTED["weights"] * 2, np.nan])
        np.testing.assert_array_equal(grid.named_weights, [*EXPECTED["named_weights"] * 2, [np.nan] * 2])


def test_an_export_of_format_2():
    grid = open_grid(HERE / "events-format-2.h5")
    assert (events_of(grid), grid.weight_names) == (EXPECTED, ("1001", "mu, low"))
    assert grid.points[:, 0].tolist() == [92**2, 98**2, 100**2]


def test_weights_of_phase_space_depend_on_neither_chunks_nor_extension(tmp_path, client):
    job = write_job(tmp_path, "chunk_size = 64", PHASE_SPACE.format(count=100), "size = 0")
    prepare(job)
    extend(tmp_path / "grid.zarr", count=400, client=client)
    parsed = read_job(write_job(tmp_path, samples=PHASE_SPACE.format(count=400)))
    grid, sampler = open_grid(tmp_path / "grid.zarr"), parsed.make_sampler(parsed.load_system())
    assert events_of(grid) == {"event_numbers": [*range(1, 401)], "weights": sampler.weights(0, 400).tolist()}
    sqrt_s = np.linspace(4, 9, 10_001)
    volume = np.sqrt(np.maximum(sqrt_s**2 / 4 - 5, 0)) / (4 * np.pi * sqrt_s)
    assert np.mean(grid.weights) == pytest.approx(volume.mean(), rel=0.03)
    with pytest.raises(InputError, match=r"holds no named weights. Its points are drawn"):
        grid.named_weights[0]


def test_a_released_store_of_phase_space_goes_on_without_weights(tmp_path, client):
    shutil.unpack_archive(HERE / "phase-space-format-1.zip", tmp_path)
    assert extend(tmp_path, count=5, client=client).state == "complete"
    grid = open_grid(tmp_path)
    assert (Store.open(tmp_path).manifest.format, grid.status[:].tolist()) == (1, [0] * 5)
    assert not hasattr(grid, "weights")
    with pytest.raises(InputError, match=r"holds no weights.*release.*make_sampler"):
        np.average(grid.values[:, 0, 0], weights=grid.weights)
