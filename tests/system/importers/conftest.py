import pytest

from gridgen.system.importers.ancillary import import_ancillary
from gridgen.system.importers.request import Request, Selection

EQUATION = "A = {{Log[s], 0}, {Log[t]/2, -Log[s] + 3 Log[t]}}"
VALUES = "{{1, 0}, {2, 3}, {4, 5}}"


@pytest.fixture
def imported(tmp_path):
    """Import from texts. Each of ``values`` is a text or (text, name, first order)."""

    def write(name, text):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    def run(*texts, values=(VALUES,), point=None, rotation=None, **options):
        files = [write(f"file{'abc'[n]}.m", text) for n, text in enumerate(texts or (EQUATION,))]
        values = [(value,) if isinstance(value, str) else value for value in values]
        boundary = [
            Selection(write(f"values{'abc'[n]}.m", text), *rest) for n, (text, *rest) in enumerate(values)
        ]
        rotation = rotation and Selection(write("rotation.m", rotation))
        point = point or {"s": "-1", "t": "-2"}
        return import_ancillary(Request(tuple(files), point, tuple(boundary), rotation=rotation, **options))

    return run
