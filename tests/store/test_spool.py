import errno
import os
import sys
from concurrent.futures import wait
from contextlib import closing

import pytest

from gridgen.store import table
from gridgen.store.table import HeadStart
from tests.stores import make_store

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has files without a name")


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("failing", [None, "open", "write", "fsync", "link"])
def test_a_head_start_changes_no_byte_even_if_it_fails(tmp_path, monkeypatch, failing):
    monkeypatch.setattr(table, "_SPOOLED_BYTES", 1000)
    monkeypatch.setattr("gridgen.store.column.BLOCK_BYTES", 1000)
    make_store(tmp_path / "plain", rows=58, chunk_size=60)
    store, arrays = make_store(tmp_path / "spooled", rows=58, chunk_size=60, skip=[0])
    before, links, link = contents(tmp_path), [], os.link
    monkeypatch.setattr(os, "link", lambda *paths, **how: links.append(link(*paths, **how)))

    def fail(*arguments, **options):
        raise OSError(errno.EIO, "failed")

    with closing(HeadStart(store.results)) as ahead, monkeypatch.context() as patch:
        if failing in ("write", "link"):
            ahead.write(arrays, 17)
        if failing:
            patch.setattr(os, failing, fail)
        for final in (18, 41):
            ahead.write(arrays, final)
            wait([sync for spool in ahead.spools.values() for sync in spool._syncs])
        if failing != "link":
            patch.undo()
        assert contents(tmp_path) == before
        store.results.commit(0, arrays, {"tally": {"points": 58}}, ahead)
    assert bool(links) == (failing is None)
    plain, spooled = (contents(tmp_path / name) for name in ("plain", "spooled"))
    assert spooled.keys() == plain.keys()
    assert [key for key in plain if spooled[key] != plain[key] and key.name != "driver.lock"] == []
