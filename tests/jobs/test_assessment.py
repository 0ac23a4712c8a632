"""The rounds of an adaptive grid, as the progress, the log and the status tell them."""

import re

import pytest

from gridgen import read_log, redo, resume, run, status
from gridgen.cli.summary import print_summary
from gridgen.jobs.assessment import NOTE
from testkit.runs import write_job

LINE = 'kind = "adaptive"\nnodes = 8\nfixed = { m2 = 1, M2 = 1 }\naxes = { s = [-30, -1] }'


def test_each_round_is_announced_and_leaves_its_digits_for_status(tmp_path, client, monkeypatch, capsys):
    stages, store = [], tmp_path / "grid.zarr"

    def stop_in_round_2(stage, done, total):
        if stage.startswith("round 2"):
            raise KeyboardInterrupt

    def summary():
        print_summary(status(store))
        return capsys.readouterr().out

    with pytest.raises(KeyboardInterrupt):
        run(write_job(tmp_path, samples=LINE), client=client, progress=stop_in_round_2)
    monkeypatch.setattr("gridgen.jobs.report.measure", pytest.fail)
    early = status(store)
    assert (early.state, early.round, early.interpolation.rounds) == ("incomplete", 2, 1)
    assert "after round 1" in summary() and "failures  none" not in summary()

    report = resume(store, client=client, progress=lambda stage, *_: stages.append(stage))
    quality = report.interpolation
    ends = [stage for stage in stages if re.match(r"round \d+: [\d.]+ digits", stage)]
    assert [stage.split(":")[0] for stage in ends] == [f"round {n}" for n in range(2, report.round + 1)]
    assert ends[-1].endswith(quality.headline()) and all(stage in read_log(store) for stage in ends)
    assert quality.digits["median"] >= 8 and not quality.shortcomings()
    assert "failures  none" in summary()
    assert report.last_run.points <= report.points

    for name, is_failure in (("TOLERANCE_MISSED", False), ("NO_PATH", True)):
        print_summary(report.model_copy(update={"points_failed": 1, "failures": {name: 1}}))
        assert ("failures  1 point\n" in capsys.readouterr().out) == is_failure

    # A large grid without a sound note is not read, and is not called fine either.
    monkeypatch.setattr("gridgen.jobs.report.MOST_ASSESSED_BYTES", 0)
    (store / NOTE).write_text("{")
    assert status(store).interpolation is None and "have not been assessed" in summary()
    assert resume(store, client=client).interpolation == quality
    assert redo(store, precision="quad", compute=False).interpolation is None
