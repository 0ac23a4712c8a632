"""Tests keep out of the user's configuration, and with CI=true a skipped test fails.

CI has everything, so a skip there would hide a gap.
"""

import os

import pytest

from gridgen.jobs.collector import collect_rarely

SLOWEST = ("tests/test_docs.py", "tests/jobs/backends/test_slurm.py", "tests/native/", "tests/oneloop/")
"""These run first, so that parallel processes end at about the same time."""


def pytest_configure():
    collect_rarely()


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: [not item.nodeid.startswith(path) for path in SLOWEST])


@pytest.fixture(scope="session", autouse=True)
def _own_configuration(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CONFIG_HOME", str(tmp_path_factory.mktemp("configuration")))
        yield


def _fail_skip(report):
    if os.environ.get("CI") == "true" and report.skipped and not hasattr(report, "wasxfail"):
        reason = report.longrepr[-1] if isinstance(report.longrepr, tuple) else report.longrepr
        report.outcome = "failed"
        report.longrepr = f"No test may be skipped with CI=true. {reason}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _fail_skip((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return _fail_skip((yield))
