"""Grids through a real SLURM, in a folder whose name would run a command if a script failed to quote it."""

from pathlib import Path

import psutil
import pytest

from gridgen.jobs.driver import prepare
from gridgen.jobs.log import read_log
from gridgen.jobs.report import status
from gridgen.store.claim import live_drivers
from gridgen.store.folder import open_folder
from tests.runs import assert_same_bits, finished, wait_for, write_job
from tests.slurm import missing_programs, single_node

ROOT = Path(__file__).resolve().parents[2]
RUN = "chunk_size = 10\ncross_check = 0.1"
CLUSTER = 'kind = "slurm"\nqueue = "debug"\nwalltime = "00:10:00"\nworkers = 2\nhost = "127.0.0.1"\n'


@pytest.fixture(scope="module")
def node():
    if missing := missing_programs():
        pytest.skip(f"SLURM is not installed: no {', '.join(missing)}")
    with single_node() as slurm:
        yield slurm


@pytest.fixture
def store(tmp_path, node):
    folder = tmp_path / "it's $(touch owned) `touch owned`; #"
    yield folder / "grid.zarr"
    if live_drivers(open_folder(folder / "grid.zarr")):
        node.gridgen("cancel", folder / "grid.zarr")
    node.clear()
    assert not list(tmp_path.rglob("owned"))


def test_a_grid_completes_though_its_worker_job_is_cancelled(node, store, undisturbed):
    node.gridgen("submit", write_job(store.parent, RUN, cluster=CLUSTER + "cores = 2"))
    driver = psutil.Process(status(store).driver.pid)
    wait_for(lambda: len(list(store.glob("meta/chunks/*.json"))) > 3)
    driver.suspend()  # so that the grid cannot finish before the job has gone
    try:
        (job,) = node.jobs("running")
        script = node.call("scontrol", "write", "batch_script", job, "-")
        assert "tls://127.0.0.1:" in script and "--lifetime=480" in script
        node.call("scancel", job)
        wait_for(lambda: not node.jobs())
        assert status(store).chunks_done < 120
    finally:
        driver.resume()
    assert finished(store).state == "complete", read_log(store)
    assert f"batch job {job} ended" in read_log(store)
    assert_same_bits(store, undisturbed)
    wait_for(lambda: not node.jobs(), 30)
    assert not list(store.parent.rglob("tls.key"))


def test_an_array_completes_though_a_task_is_cancelled(node, store, undisturbed):
    node.call("scontrol", "update", "PartitionName=debug", "State=DOWN")
    node.gridgen("submit", write_job(store.parent, RUN, cluster=CLUSTER + "array = true"))
    node.call("scancel", wait_for(node.jobs)[0])
    node.call("scontrol", "update", "PartitionName=debug", "State=UP")
    assert finished(store).state == "complete", read_log(store)
    assert read_log(store).count("an array of 2 tasks") == 2
    assert_same_bits(store, undisturbed)


def test_cancel_removes_the_jobs_of_a_driver_that_was_killed(node, store):
    cluster = CLUSTER + 'array = true\ndirectives = ["--hold"]'
    node.gridgen("submit", write_job(store.parent, RUN, cluster=cluster))
    wait_for((store / "meta/batch.json").exists)
    psutil.Process(status(store).driver.pid).kill()
    assert finished(store).state == "incomplete" and len(node.jobs()) == 2
    node.gridgen("cancel", store)
    assert node.jobs() == []


def test_the_scripts_under_deploy_share_a_store(node, store, undisturbed):
    """Half of the grid by an array of the user's own, and the rest in one allocation."""
    job, scripts = write_job(store.parent, "chunk_size = 300\ncross_check = 0.1"), ROOT / "deploy/slurm"
    prepare(job)
    sbatch = ("sbatch", "--cpus-per-task=1", f"--chdir={store.parent}")
    for script, chunks in (
        (("--array=1", scripts / "array.sbatch", store, 2), 2),
        ((scripts / "grid.sbatch", job, store), 4),
    ):
        assert "Submitted" in node.call(*sbatch, *script)
        wait_for(lambda: not node.jobs())
        assert status(store).chunks_done == chunks, [path.read_text() for path in store.parent.glob("*.out")]
    assert_same_bits(store, undisturbed)
