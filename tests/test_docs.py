"""The manual's examples work for someone who has only installed gridgen, and its links lead somewhere.

Each page runs in an empty folder of its own, top to bottom:

- ``sh`` and ``python`` blocks are run.
- A block whose first line is a comment with a file's name is written to that file. If ``gridgen init`` has
  written the file already, the block must quote it.
- An ``output`` block quotes what the block before it printed. Numbers must agree in the digits shown, and
  ``...`` stands for the rest of a line.
- A ``console`` block needs the reader's own files or cluster, so only its commands and options are checked.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from decimal import Decimal
from itertools import groupby
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from gridgen.cli.main import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LAUNCHERS = ("scripts/gridgen ", "scripts/test", "scripts/in-venv ")  # they make an environment
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", flags=re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"(-?\d+\.\d+(?:[eE][-+]?\d+)?|\de-\d+)")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    return BLOCK.findall(page.read_text())


def prose(page):
    return BLOCK.sub("", page.read_text())


def is_plain_command(line):
    """Such a line needs no shell, so it runs in this process, which saves gridgen's start-up."""
    return line.startswith("gridgen ") and not re.search(r"[|&<>$]", line.partition(" #")[0])


def run_command(line):
    words = shlex.split(line, comments=True)[1:]
    if words[0] == "compile" and not shutil.which("cc"):
        pytest.skip("the rest of this page needs a C compiler")
    if words[0] == "run" and "--workers" not in words:
        words += ["--workers", "1"]  # A worker's start costs more than these small grids do.
    done = CliRunner().invoke(app, words, catch_exceptions=False)
    assert done.exit_code == 0, f"{line}\n{done.output}"
    return done.output


@pytest.fixture(scope="module")
def run_plain_command(tmp_path_factory):
    """Like ``run_command``, but the box's adaptive grid, which several pages make, is computed only once."""
    saved, printed = tmp_path_factory.mktemp("docs"), {}

    def run(line):
        if shlex.split(line, comments=True) != ["gridgen", "run", "box-adaptive.toml"]:
            return run_command(line)
        inputs = repr([tomllib.loads(Path(name).read_text()) for name in ("box.toml", "box-adaptive.toml")])
        if inputs in printed:
            shutil.copytree(saved / str(hash(inputs)), "box.zarr")
        else:
            printed[inputs] = run_command(line)
            shutil.copytree("box.zarr", saved / str(hash(inputs)))
        return printed[inputs]

    return run


def run_script(lines):
    script = "\n".join(lines)
    for tool in ("cmake", "gfortran"):
        if tool in script and not (shutil.which(tool) and shutil.which("gfortran")):
            pytest.skip(f"the rest of this page needs {tool} and a Fortran compiler")
    done = subprocess.run(["bash", "-ec", script], capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, f"{script}\n{done.stdout}{done.stderr}"
    return done.stdout + done.stderr


def agrees(shown, printed):
    """Whether a number is the one shown, to a unit in its last digit.

    A small number of one or two digits is an error estimate. It varies with the processor, and is only
    required to be of the same size.
    """
    shown, printed = Decimal(shown), Decimal(printed)
    if len(shown.as_tuple().digits) <= 2 and 0 < shown < Decimal("1e-5"):
        return shown / 10 <= printed <= shown * 10
    unit = Decimal(1).scaleb(shown.as_tuple().exponent)
    return abs(shown - printed) <= max(unit, abs(shown) * Decimal("1e-12"))


def quotes(shown, printed):
    shown, goes_on, _ = " ".join(shown.split()).partition(" ...")
    printed = printed.split()[: len(shown.split()) if goes_on else None]
    ours, theirs = NUMBER.split(shown), NUMBER.split(" ".join(printed))
    return ours[::2] == theirs[::2] and all(map(agrees, ours[1::2], theirs[1::2]))


def assert_quoted(text, whole):
    for shown in text.splitlines():
        assert any(quotes(shown, line) for line in whole.splitlines()), f"{shown}\nis not in\n{whole}"


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        ("I_1 eps^0  -0.1235 2.0e-15 OK", True),
        ("I_1 eps^0 -0.12 ...", True),
        ("I_1 eps^0 -0.12", False),
        ("I_1 eps^0 0.1235 2.0e-15 OK", False),
        ("I_1 eps^0 -0.1237 2.0e-15 OK", False),
        ("I_1 eps^1 -0.1235 2.0e-15 OK", False),
        ("I_1 eps^0 -0.1235 2.0e-13 OK", False),
    ],
)
def test_a_misquoted_line_is_noticed(shown, expected):
    assert quotes(shown, "I_1  eps^0  -0.123456  3.1e-15  OK") == expected


@each_page
def test_examples_run(page, tmp_path, monkeypatch, capsys, run_plain_command):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    namespace, printed = {}, ""
    for language, text in blocks(page):
        if language == "toml":
            tomllib.loads(text)
        if named := re.match(r"# (\S+\.toml)\n|! (\S+\.f90)\n|\(\* (\S+\.m) \*\)\n", text):
            if (file := Path(named[named.lastindex])).exists():
                assert_quoted(text[named.end() :], file.read_text() + "\n\n")
            else:
                file.write_text(text)
        elif language == "python":
            exec(compile(text, str(page), "exec"), namespace)
            printed = capsys.readouterr().out
        elif language == "sh":
            lines = [
                line for line in text.replace("\\\n", " ").splitlines() if not line.startswith(LAUNCHERS)
            ]
            printed = "".join(
                "".join(map(run_plain_command, group)) if plain else run_script(group)
                for plain, group in groupby(lines, is_plain_command)
            )
        elif language == "output":
            assert_quoted(text, printed + "\n\n")


@each_page
def test_commands_and_options_exist(page):
    commands = typer.main.get_command(app).commands
    shell = "\n".join(text for language, text in blocks(page) if language in ("sh", "console"))
    for line in re.findall(
        r"^(?:\$ |scripts/)?gridgen (\w.*)", shell.replace("\\\n", " "), flags=re.MULTILINE
    ):
        name, *words = shlex.split(line, comments=True)
        known = {option for p in commands[name].params for option in (*p.opts, *p.secondary_opts)}
        assert {word.partition("=")[0] for word in words if word.startswith("--")} <= known, line


def anchors(page):
    """Those that GitHub makes of the headings, and those that the page names itself."""
    headings = re.findall(r"^#+ (.*)", prose(page), flags=re.MULTILINE)
    made = {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}
    return made | set(re.findall(r'<a name="([^"]+)">', prose(page)))


def links(page):
    """The file and the anchor of each link within the project."""
    found = re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", re.sub(r"`[^`\n]*`", "", prose(page)))
    return [((page.parent / name).resolve() if name else page, anchor) for name, anchor in found]


@each_page
def test_links_and_their_anchors_resolve(page):
    for file, anchor in links(page):
        assert file.exists(), file
        assert not anchor or anchor in anchors(file), f"{file.name}#{anchor}"


def test_the_readme_lists_every_page():
    assert {page.resolve() for page in PAGES[1:]} <= {file for file, _ in links(PAGES[0])}


def test_the_architecture_page_names_files_that_exist():
    text = (ROOT / "docs" / "architecture.md").read_text()
    for name in re.findall(r"`([\w/]+(?:/|\.py))`", text):
        assert any(any(ROOT.glob(f"{folder}{name}")) for folder in ("", "gridgen/", "gridgen/*/")), name
