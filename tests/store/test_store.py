import json
import uuid

import numpy as np
import pytest

from gridgen import GridgenError, InputError, open_grid
from gridgen.store.checked_json import seal, unseal
from gridgen.store.folder import open_folder
from gridgen.store.manifest import MANIFEST, MANIFEST_COPY
from gridgen.store.store import Store, require_free
from gridgen.store.verify import survey
from tests.stores import make_store


def test_a_store_works_through_fsspec():
    url = f"memory://{uuid.uuid4().hex}/grid.zarr"
    store, arrays = make_store(url, skip=[3])
    assert list(survey(store, deep=True).remaining()) == list(survey(store, deep=False).remaining()) == [3]
    np.testing.assert_array_equal(open_grid(url).values[5:30], arrays["values"][5:30])
    with pytest.raises(InputError, match="already holds a store"):
        require_free(open_folder(url))


def test_only_empty_places_and_half_made_stores_are_free(tmp_path):
    (tmp_path / "empty" / "meta").mkdir(parents=True)
    make_store(tmp_path / "half", skip=range(5))
    (tmp_path / "half/meta/manifest.json").unlink()
    for name in ("absent", "empty", "half"):
        require_free(open_folder(tmp_path / name))
    with pytest.raises(InputError, match="creation has not finished"):
        Store.open(tmp_path / "half")

    (tmp_path / "foreign" / "deep").mkdir(parents=True)
    (tmp_path / "foreign/deep/thesis.tex").touch()
    (tmp_path / "file").touch()
    make_store(tmp_path / "headless")
    (tmp_path / "headless/meta/manifest.json").unlink()
    for name in ("foreign", "file", "headless"):
        with pytest.raises(InputError, match="--store"):
            require_free(open_folder(tmp_path / name))


def test_a_newer_or_altered_manifest_is_refused(tmp_path):
    make_store(tmp_path)
    path = tmp_path / "meta/manifest.json"
    (tmp_path / MANIFEST_COPY).unlink()
    document = unseal(path.read_bytes())
    path.write_text(json.dumps(json.loads(path.read_text()) | {"orders": [0, 3]}))
    with pytest.raises(GridgenError, match="damaged"):
        open_grid(tmp_path)
    path.write_bytes(seal(document | {"format": 3}))
    with pytest.raises(InputError, match="Upgrade gridgen"):
        open_grid(tmp_path)


def test_drafts_of_killed_writers_are_removed(tmp_path):
    store, _ = make_store(tmp_path)
    for folder in ("", "values", "meta", "meta/chunks"):
        (tmp_path / folder / "c.0.abc.partial").touch()
    store.remove_drafts()
    assert not list(tmp_path.rglob("*.partial"))
    assert survey(store, deep=True).done.all()


def test_the_manifest_survives_the_loss_of_either_copy(tmp_path):
    store, _ = make_store(tmp_path)
    for key in (MANIFEST, MANIFEST_COPY):
        (tmp_path / key).unlink()
        assert Store.open(tmp_path).manifest == store.manifest
        assert list(survey(store, deep=True).damaged_files) == [key]
        store.update()


@pytest.mark.parametrize("outside", ["../../other", "meta/../../other", "{tmp}/other", "..\\other"])
@pytest.mark.parametrize("place", ["attachments", "hierarchy", "prefix", "records", "columns", "addition"])
def test_a_manifest_cannot_name_files_outside_its_store(tmp_path, place, outside):
    store, _ = make_store(tmp_path / "grid", skip=range(5))
    document, outside = unseal(store.folder.read(MANIFEST)), outside.format(tmp=tmp_path)
    if place in ("attachments", "hierarchy"):
        document[place][outside] = "0"
    elif place == "columns":
        document["results"]["columns"][outside] = document["results"]["columns"]["status"]
    elif place == "addition":
        document["additions"] = [
            {"rows": 1, "source": "x", "samples": document["samples"] | {"prefix": outside}}
        ]
    else:
        document["results"][place] = outside
    store.folder.write(MANIFEST, [seal(document)])
    (tmp_path / "other").write_text("kept")
    with pytest.raises(InputError, match="outside the store"):
        Store.open(tmp_path / "grid").abandon()
    assert (tmp_path / "other").read_text() == "kept"
