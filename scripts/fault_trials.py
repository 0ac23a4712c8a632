"""Kill processes, fill the disk and damage files at random; every grid must end as an undisturbed one does.

    python scripts/fault_trials.py --trials 200 --seed 1

A trial runs, extends or redoes a small grid with a real driver, scheduler and workers, forked from this
process so that they need not import anything. It injects one fault, checks that whatever can be read is
right, recovers as the error messages say, and compares every array file with the undisturbed store's.
The full disk is a small tmpfs in a mount namespace of our own, so the script needs Linux.
"""

import argparse
import asyncio
import gc
import logging
import multiprocessing
import os
import random
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib import import_module
from pathlib import Path

import dask
import numpy as np
import psutil
from distributed import Scheduler, Worker

from gridgen import Evaluator, GridgenError, Status, open_grid
from gridgen.jobs.cluster import LOOPBACK, QUIET_CONFIG
from gridgen.jobs.driver import extend, redo, resume, run
from gridgen.jobs.plan import plan_job
from gridgen.jobs.prepare import boundaries_for_job, silent
from gridgen.jobs.profiles import Placement
from gridgen.jobs.report import verify
from gridgen.jobs.spec import read_job

SYSTEM = Path(__file__).resolve().parents[1] / "configs/systems/bubble.toml"
JOB = f"""
system = "{SYSTEM}"
[samples]
kind = "sobol"
count = 390
fixed = {{ m2 = 1 }}
axes = {{ s = [-5, 15], M2 = [2, 4] }}
[run]
workers = 2
chunk_size = 20
precision = "double"   # at this tolerance some points fail, which gives a redo its work
rtol = 3e-15
atol = 3e-15
cross_check = 0.1
[boundaries]
size = 4
"""
OPERATIONS = ("run", "extend", "redo")
"""Each begins with the finished store of the one before."""
HTTP = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
FORK = multiprocessing.get_context("fork")
PATIENCE = 300
DONE, REFUSED, FAILED = 0, 10, 11


class Missed(Exception):
    """The work ended before the fault could strike, so the trial does not count."""


class Trial:
    """One store, and the processes that work on it."""

    def __init__(self, root, operation, chance, stack, place):
        self.root, self.operation, self.chance, self.stack = root, operation, chance, stack
        self.store = place / "trial.zarr"
        self.profile, self.scheduler, self.workers = "local", None, []
        stack.callback(shutil.rmtree, self.store, ignore_errors=True)
        if earlier := OPERATIONS[: OPERATIONS.index(operation)]:
            shutil.copytree(root / f"{earlier[-1]}.zarr", self.store)

    def fork(self, function, *arguments):
        process = FORK.Process(target=function, args=arguments)
        process.start()
        self.stack.callback(lambda: (process.kill(), process.join()))
        return process

    def start_cluster(self):
        with socket.create_server((LOOPBACK, 0)) as server:
            port = server.getsockname()[1]
        self.profile, address = self.root / f"profile-{os.getpid()}.toml", f"tcp://{LOOPBACK}:{port}"
        self.profile.write_text(f'[cluster]\nkind = "scheduler"\naddress = "{address}"')
        self.scheduler = self.fork(serve, Scheduler, {"port": port})
        options = {"scheduler_ip": address, "nthreads": 1, "memory_limit": 0}
        self.workers = [self.fork(serve, Worker, options) for _ in range(2)]

    def start_driver(self, resuming=False):
        """Repeat the operation, or resume if it has created the store. ``resuming`` insists on that."""
        if resuming or (self.operation == "run" and (self.store / "meta/manifest.json").exists()):
            return self.fork(drive, lambda: resume(self.store, profile=self.profile))
        operations = {
            "run": lambda: run(self.root / "job.toml", self.store, profile=self.profile),
            "extend": lambda: extend(self.store, count=790, profile=self.profile),
            "redo": lambda: redo(self.store, precision="quad", profile=self.profile),
        }
        return self.fork(drive, operations[self.operation])

    def start_until_midway(self):
        """A driver that has got through a random number of commits, and a random moment more."""
        before, wanted = self.records(), self.chance.randrange(1, 14)
        driver = self.start_driver()
        self.await_moment(driver, lambda: len(self.records() - before) >= wanted, jitter=0.01)
        return driver

    def await_moment(self, driver, has_come, jitter):
        deadline = time.monotonic() + PATIENCE
        while not has_come() and driver.is_alive():
            assert time.monotonic() < deadline, "the driver hangs"
            time.sleep(0.003)
        time.sleep(self.chance.uniform(0, jitter))
        if not driver.is_alive():
            expect(driver, DONE)
            raise Missed

    def records(self):
        with suppress(FileNotFoundError), os.scandir(self.store / "meta/chunks") as entries:
            return {(entry.name, entry.inode()) for entry in entries if entry.name.endswith(".json")}
        return set()

    def recover(self, resuming=False):
        self.check_what_is_readable()
        expect(self.start_driver(resuming), DONE)

    def check_what_is_readable(self):
        """Each chunk raises an error, or has rows that are blank or are those of an undisturbed store."""
        if not (self.store / "meta/manifest.json").exists():
            return
        grid, sound = open_grid(self.store), [open_grid(self.root / f"{name}.zarr") for name in OPERATIONS]
        for first in range(0, len(grid), 20):
            rows = slice(first, first + 20)
            with suppress(GridgenError):
                result = grid[rows]
                values = result.values[result.status != Status.NOT_COMPUTED]
                known = (each.values[rows][: len(values)] for each in sound)
                assert any(np.array_equal(values, each, equal_nan=True) for each in known), f"rows {rows}"

    def check_outcome(self):
        report = verify(self.store)
        assert report.state == "complete", report.damage
        assert array_files(self.store) == array_files(self.root / f"{self.operation}.zarr")


def kill_the_driver(trial):
    trial.start_cluster()
    kill(trial.start_until_midway())
    trial.recover()


def kill_the_driver_at_the_start(trial):
    """While it creates the store or changes its manifest, or just after."""
    trial.start_cluster()
    driver = trial.start_driver()
    trial.await_moment(driver, lambda: any(trial.store.glob("meta/drivers/*")), jitter=0)
    trial.await_moment(driver, lambda: True, jitter=10 ** trial.chance.uniform(-2, -0.3))
    kill(driver)
    trial.recover()


def kill_a_worker(trial):
    trial.start_cluster()
    driver = trial.start_until_midway()
    kill(trial.chance.choice(trial.workers))
    expect(driver, DONE)


def kill_the_scheduler(trial):
    trial.start_cluster()
    driver = trial.start_until_midway()
    kill(trial.scheduler)
    if expect(driver, FAILED, DONE) == DONE:
        raise Missed
    trial.start_cluster()
    trial.recover()


def kill_a_local_cluster(trial):
    """The driver and its own workers, all at once, as a batch system does."""
    driver = trial.start_until_midway()
    children = psutil.Process(driver.pid).children(recursive=True)
    kill(driver)
    for child in children:
        with suppress(psutil.NoSuchProcess):
            child.kill()
    trial.start_cluster()
    trial.recover()


def fill_the_disk(trial):
    trial.start_cluster()
    driver, ballast = trial.start_driver(), trial.store.with_name("ballast")
    before, wanted = trial.records(), trial.chance.randrange(-3, 10)
    trial.stack.callback(ballast.unlink, missing_ok=True)
    trial.await_moment(driver, lambda: trial.store.exists() and len(trial.records() - before) >= wanted, 0.05)
    with open(ballast, "wb", buffering=0) as file:
        while driver.is_alive():  # take whatever the failing writers give back
            with suppress(OSError):
                file.write(bytes(shutil.disk_usage(ballast).free))
            time.sleep(0.01)
    if expect(driver, FAILED, DONE) == DONE:
        raise Missed
    ballast.unlink()
    trial.recover()


def resume_twice(trial):
    trial.start_cluster()
    kill(trial.start_until_midway())
    drivers = [trial.start_driver(resuming=True) for _ in range(2)]
    assert DONE in [expect(driver, DONE, REFUSED) for driver in drivers]


def damage_with(harm):
    def damage(trial):
        shutil.rmtree(trial.store, ignore_errors=True)
        shutil.copytree(trial.root / f"{trial.operation}.zarr", trial.store)
        files = sorted(trial.store.glob("*/c.*")) + sorted(trial.store.glob("meta/chunks/*"))
        for path in trial.chance.sample(files, trial.chance.randint(1, 4)):
            harm(path, trial.chance)
        if verify(trial.store).state == "complete":  # the checksum of a record skips its white space
            raise Missed
        trial.start_cluster()
        trial.recover(resuming=True)

    return damage


def flip_a_bit(path, chance):
    data = bytearray(path.read_bytes())
    data[chance.randrange(len(data))] ^= 1 << chance.randrange(8)
    path.write_bytes(data)


FAULTS = {
    "driver killed": kill_the_driver,
    "driver killed at the start": kill_the_driver_at_the_start,
    "worker killed": kill_a_worker,
    "scheduler killed": kill_the_scheduler,
    "local cluster killed": kill_a_local_cluster,
    "disk full": fill_the_disk,
    "two resumes": resume_twice,
    "files truncated": damage_with(
        lambda path, chance: os.truncate(path, chance.randrange(path.stat().st_size))
    ),
    "files deleted": damage_with(lambda path, chance: path.unlink()),
    "bits flipped": damage_with(flip_a_bit),
}


def serve(kind, options):
    async def main():
        async with kind(host=LOOPBACK, **HTTP, **options) as server:
            await server.finished()

    asyncio.run(main())


def drive(operation):
    """Any exception but ours prints its traceback and gives exit code 1, which fails the trial."""
    try:
        operation()
    except GridgenError as error:
        assert "gridgen " in str(error) or "Make room" in str(error), f"no way on is named: {error}"
        sys.exit(REFUSED if "is being computed" in str(error) else FAILED)


def kill(process):
    os.kill(process.pid, signal.SIGKILL)
    process.join()


def expect(driver, *codes):
    driver.join(PATIENCE)
    assert driver.exitcode in codes, f"the driver ended with {driver.exitcode}, not with one of {codes}"
    return driver.exitcode


def array_files(store):
    return {
        path.relative_to(store): path.read_bytes()
        for path in store.glob("*/c.*")
        if path.suffix != ".partial"
    }


def load_everything(root):
    """Once, here, instead of in each forked process. None of it starts a thread."""
    (root / "job.toml").write_text(JOB)
    for module in ("jobs.dispatch", "jobs.worker", "store.hierarchy"):
        import_module(f"gridgen.{module}")
    job = read_job(root / "job.toml")
    plan, grid = plan_job(job, Placement()), boundaries_for_job(job, None, silent)
    grid.save(root / "boundaries.h5")
    Evaluator(plan.system, boundaries=grid).warm_up()
    gc.freeze()


def make_undisturbed_stores(root):
    for operation in OPERATIONS:
        with ExitStack() as stack:
            trial = Trial(root, operation, None, stack, root)
            trial.start_cluster()
            expect(trial.start_driver(), DONE)
            trial.store.rename(root / f"{operation}.zarr")
    failed = [verify(root / f"{operation}.zarr").points_failed for operation in OPERATIONS]
    assert failed[1] > 40 > failed[2], "the redo has too little to do: change the job's tolerance"


@contextmanager
def small_disk(path):
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=8m", "tmpfs", path], check=True)
    try:
        yield path
    finally:
        subprocess.run(["umount", "--lazy", path], check=True)


def strike(fault, operation, root, chance):
    """Whether the fault struck before the work was done."""
    with ExitStack() as stack, suppress(Missed):
        place = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=root)))
        if fault == "disk full":
            stack.enter_context(small_disk(place))
        trial = Trial(root, operation, chance, stack, place)
        FAULTS[fault](trial)
        trial.check_outcome()
        return True
    return False


def run_trial(root, seed, faults, number):
    """The trial's fault, and whether it passed."""
    chance, fault = random.Random(f"{seed} {number}"), faults[number % len(faults)]
    operation, verdict = chance.choice(("run", *OPERATIONS)), "passed"
    try:
        assert any(strike(fault, operation, root, chance) for _ in range(20)), "the fault never struck"
    except Exception:
        verdict = f"FAILED\n{traceback.format_exc()}"
    print(f"trial {number}: {fault} in {operation}: {verdict}", file=sys.stderr, flush=True)
    return fault, verdict == "passed"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=1, help="trials at once")
    parser.add_argument("--fault", action="append", choices=FAULTS, help="only these; may be repeated")
    parser.add_argument("--unshared", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if not options.unshared:
        unshare = ["unshare", "--mount", *([] if os.geteuid() == 0 else ["--map-root-user"])]
        os.execvp("unshare", [*unshare, sys.executable, *sys.argv, "--unshared"])

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the forked processes are ended too
    logging.disable(logging.CRITICAL)
    dask.config.set(QUIET_CONFIG)
    with tempfile.TemporaryDirectory() as name:
        load_everything(Path(name))
        make_undisturbed_stores(Path(name))
        trial = partial(run_trial, Path(name), options.seed, options.fault or list(FAULTS))
        with ProcessPoolExecutor(options.jobs, FORK) as pool:
            passed = Counter(fault for fault, good in pool.map(trial, range(options.trials)) if good)
    for fault, count in passed.items():
        print(f"{count:5}  {fault}")
    print(f"{passed.total():5}  of {options.trials} trials ended bit-identical to an undisturbed run")
    sys.exit(passed.total() != options.trials)


if __name__ == "__main__":
    main()
