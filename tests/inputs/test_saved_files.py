"""Each kind of file, saved or typed as people do, gives the clean file's result or names the cause."""

import re

import pytest

from gridgen.errors import InputError
from gridgen.jobs.profiles import Placement
from gridgen.jobs.spec import read_job
from gridgen.loading import open_source
from gridgen.sampling.readers.files import read_points
from gridgen.system.codec import encode_system
from gridgen.system.importers.ancillary import import_ancillary
from gridgen.system.importers.request import Request
from testkit.import_samples import FOLDERS, write_folder

SYSTEM = {
    "s.toml": """variables = ["x"]
masters = ["f1"]
orders = [-1, 0]
definitions = "a.frm"
letters = { W1 = "x - 1.5" }
i0 = { x = "-" }
equation = { factor = "eps", table = "m.txt" }
boundary = { point = { x = -1.5 }, values = "b.csv" }
outputs = { amplitude = "a*f1" }
""",
    "m.txt": "# letter row column coefficient\nW1 1 1 -1.5\n",
    "b.csv": 'master,order,value\n1,-1,"-1.5"\n1, 0, 2\n',
    "a.frm": "* by FORM\nLocal a = 2*x - 1.5;\n",
}
FAMILY = """variables = ["s"]
convention = "collier"
[oneloop]
legs = ["p", "q"]
propagators = [["0", 1.5], ["-p", "0"]]
squares = { "p" = "s - 1" }
"""
JOB = 'system = "s.toml"\n[samples]\nkind = "sobol"\ncount = 2\naxes = { x = [-1.5, "2 - 1/2"] }\n'
PROFILE = '[cluster]\nkind = "slurm"\nmemory = "1.5 GB"\n'
POINTS = '"s", "t"\n-1.5, 2\n3, -4e-1\n'


def system(folder):
    return encode_system(open_source(folder / "s.toml"))


def family(folder):
    return str(open_source(folder / "f.toml").cayley)


def job(folder):
    found = read_job(folder / "j.toml")
    return found.make_sampler(found.load_system()).points(0, 2).high.tolist()


def profile(folder):
    return Placement(1, folder / "c.toml").cluster({}, "job").model_dump(exclude={"profile"})


def points(folder):
    return read_points(folder / "p.csv", ["s", "t"]).high.tolist()


def imported(folder):
    return encode_system(import_ancillary(Request((folder,))).check())


KINDS = {
    **{name: (SYSTEM, system) for name in SYSTEM},
    "f.toml": ({"f.toml": FAMILY}, family),
    "j.toml": (SYSTEM | {"j.toml": JOB}, job),
    "c.toml": ({"c.toml": PROFILE}, profile),
    "p.csv": ({"p.csv": POINTS}, points),
    "dx_1.m": (FOLDERS["diffexp"], imported),
    "boundary.txt": (FOLDERS["diffexp"], imported),
    "equations_x.m": (FOLDERS["seasyde"], imported),
    "bc.m": (FOLDERS["seasyde"], imported),
    "common/1.txt": (FOLDERS["line"], imported),
    "points/ab/info.txt": (FOLDERS["line"], imported),
}
SAVED = {
    "word processor": lambda text: re.sub('"([^"]*)"', "\u201c\\1\u201d", text).replace("-", "\u2013"),
    "web page": lambda text: text.replace(" ", "\xa0").replace("-", "\u2212").replace("\n", "\u200b\n"),
    "joined on Windows": lambda text: (text.replace("\n", "\r\n\ufeff") + "\x1a").encode("utf-16"),
    "code page": lambda text: text.replace(" ", "\xa0").replace("\n", "\r").encode("cp1252"),
    "code fence": lambda text: f"```\n{text}\n```\n",
}


def read(folder, name, change):
    files, reader = KINDS[name]
    return reader(write_folder(files | {name: change(files[name])}, folder))


@pytest.mark.parametrize("name", KINDS)
def test_the_way_of_saving_changes_nothing(tmp_path, name):
    clean = read(tmp_path, name, str)
    assert [way for way, save in SAVED.items() if read(tmp_path, name, save) != clean] == []


@pytest.mark.parametrize("name", sorted(KINDS.keys() - {"p.csv", "points/ab/info.txt"}))
def test_a_title_is_named(tmp_path, name):
    with pytest.raises(InputError, match=rf"(?s){name}.*line [12]\b.* title"):
        read(tmp_path, name, lambda text: f"Results of today\n{text}")


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        *((name, "1.5", "1,5", "decimal point") for name in SYSTEM),
        ("b.csv", "0, 2", "0, 2,5", "decimal point"),
        ("j.toml", "1.5", "1,5", "decimals with a point"),
        ("j.toml", "kind", "Kind", "Letter case"),
        ("j.toml", "sobol", "Sobol", "Letter case"),
        ("j.toml", "s.toml", "data\\s.toml", "backslash"),
        ("j.toml", "s.toml", "j.toml", "this is a job, not a system"),
        ("f.toml", "[oneloop]", "[OneLoop]", "Letter case"),
        ("f.toml", "collier", "COLLIER", "Letter case"),
        ("s.toml", "masters", "analytic = True\nmasters", "lower case"),
        ("s.toml", "x - 1.5", "x - 0.15+001", "Fortran"),
        ("a.frm", "1.5", "0.1234567-100", "Fortran"),
        ("m.txt", "1.5", "1.5Q+00", "Fortran"),
        ("m.txt", "1.5", "1\u00b75", "middle dot"),
        ("c.toml", "kind", 'directives = ["\u2013qos=low"]\nkind', "en dash"),
        ("c.toml", "kind", 'setup = ["module\xa0load"]\nkind', "no-break space"),
        ("p.csv", POINTS, '{"s": [1], "t": [2]}', "JSON"),
        ("p.csv", POINTS, "{\\rtf1 s,t}", "rich text"),
        ("dx_1.m", "{{1/x", "<!DOCTYPE html>{{1/x", "web page"),
    ],
)
def test_the_cause_is_named(tmp_path, name, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, name, lambda text: text.replace(old, new))


def test_the_name_of_a_file_keeps_its_characters(tmp_path):
    name = "Ann\u2019s \u201cscan\u201d \u2013\xa02.txt"
    files = SYSTEM | {name: SYSTEM["m.txt"], "s.toml": SYSTEM["s.toml"].replace("m.txt", name)}
    assert system(write_folder(files, tmp_path / "a")) == system(write_folder(SYSTEM, tmp_path / "b"))
