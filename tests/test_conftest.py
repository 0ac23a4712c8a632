import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.parametrize(
    "source",
    ["@pytest.mark.skip\ndef test_it(): pass", "pytest.skip('absent', allow_module_level=True)"],
)
@pytest.mark.parametrize("ci", ["true", ""])
def test_a_skip_fails_in_ci_only(tmp_path, source, ci):
    shutil.copy(Path(__file__).with_name("conftest.py"), tmp_path)
    (tmp_path / "test_skips.py").write_text(f"import pytest\n{source}\n")
    (tmp_path / "test_passes.py").write_text("def test_it(): pass\n")
    environment = os.environ | {"CI": ci, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    run = subprocess.run([sys.executable, "-m", "pytest"], cwd=tmp_path, env=environment, capture_output=True)
    assert (run.returncode != 0) == (b"No test may be skipped" in run.stdout) == bool(ci)
