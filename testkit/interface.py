"""The public interface of the gridgen that Python imports, as a record that later releases must keep to.

    PYTHONPATH=RELEASE python testkit/interface.py FOLDER

writes the record and a pickle of the unpacked RELEASE into FOLDER. tests/test_released.py checks every
folder under tests/released. This file imports nothing else of testkit, so that it runs on any release.
"""

import dataclasses
import enum
import inspect
import json
import pickle
import pkgutil
import re
import sys
from pathlib import Path

import typer

import gridgen
from gridgen.cli.main import app

ROOT = Path(gridgen.__file__).parents[1]
PICKLED_POINTS = [[-3.0, 1.0, 2.0], [2.5, 1.0, 2.0], [7.0, 1.0, 2.0]]
_LIBRARIES = ("interpolation/c/gridgen", "native/c/gridgen_eval", "native/c/gridgen_fallback")
_FILE_ENDINGS = {"c", "h", "f90", "mod", "o", "a", "so", "git", "toml", "sif"}
_POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def documented_names():
    """The dotted names in the manual, also those that its examples import."""
    text = "\n".join(path.read_text() for path in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")])
    names = set(re.findall(r"(?<![\w/.-])gridgen(?:\.[A-Za-z_]\w*)+", text))
    for module, imported in re.findall(r"from (gridgen[\w.]*) import ([\w, ]+)", text):
        names |= {f"{module}.{name.split()[0]}" for name in imported.split(",")}
    return sorted(name for name in names if name.removeprefix("gridgen.") not in _FILE_ENDINGS)


def parameters(function):
    """Each parameter as "name KIND" or "name KIND default"."""
    return [
        f"{each.name} {each.kind.name}" + ("" if each.default is each.empty else f" {each.default!r}")
        for each in inspect.signature(function).parameters.values()
    ]


def describe(name):
    """The parameters of a function, or of a class and its public members. Data have None for them."""
    thing = pkgutil.resolve_name(name)
    if not inspect.isclass(thing):
        return {name: parameters(thing) if inspect.isfunction(thing) else None}
    found = {name: None if issubclass(thing, enum.Enum | Exception) else parameters(thing)}
    if dataclasses.is_dataclass(thing):
        found |= {f"{name}.{field.name}": None for field in dataclasses.fields(thing)}
    for owner in reversed(thing.__mro__):
        for member in vars(owner) if owner.__module__.startswith("gridgen") else ():
            value = getattr(thing, member, None)
            is_own = inspect.isroutine(value) and str(getattr(value, "__module__", "")).startswith("gridgen")
            if not member.startswith("_") or (is_own and re.fullmatch("__(call|len|getitem|iter)__", member)):
                found[f"{name}.{member}"] = parameters(value) if is_own else None
    return {key: value for key, value in found.items() if not re.search(r"\._[a-z]", key)}


def commands():
    """The arguments and flags of each command, in the form of ``parameters``."""
    main = typer.main.get_command(app)
    found = {}
    for name, command in {"": main, **main.commands}.items():
        found[f"gridgen {name}".strip()] = listed = []
        for each in command.params:
            default = "" if each.required else f" {each.default!r}"
            if each.param_type_name == "argument":
                listed.append(f"{'many' if each.nargs < 0 else 'one'} POSITIONAL_ONLY{default}")
            else:
                kind = "SWITCH" if each.is_flag else "REPEATED" if each.multiple else "OPTION"
                listed += [f"{flag} {kind}{default}" for flag in each.opts + each.secondary_opts]
    return found


def library_files(ending):
    """The headers or modules of the libraries that this release has."""
    paths = [ROOT / "gridgen" / f"{library}.{ending}" for library in _LIBRARIES]
    return [path for path in paths if path.exists()]


def c_declarations(header):
    text = re.sub(r"/\*.*?\*/", "", header.read_text(), flags=re.S)
    found = re.findall(r"^\w[\w *]*gridgen_\w+\([^)]*\)|GRIDGEN_\w+ = -?\d+", text, flags=re.M)
    return [" ".join(each.split()) for each in found]


def fortran_declarations(module):
    """The constants, the public and bound names, and each procedure with the types of its arguments."""
    text = re.sub(r"&\s*", "", re.sub("!.*", "", module.read_text()))
    head, body = re.split(r"^contains$", text, flags=re.M)
    # The plain subroutines after the module are all public.
    plain = re.findall(r"^subroutine (\w+)", body, flags=re.M)
    found = re.findall(r"GRIDGEN_\w+ = -?\d+", head)
    for word, names in re.findall(r"^\s*(public|procedure) :: (.*)", head, flags=re.M):
        found += [f"{word} {name.strip()}" for name in names.split(",")]
    public = {*plain, *(each.split()[-1] for each in found)}
    for heading, name, arguments, rest in re.findall(
        r"^ *([\w() ]*?(?:function|subroutine) (\w+)\(([^)]*)\).*?)$(.*?)^ *end (?:function|subroutine)",
        body,
        flags=re.M | re.S,
    ):
        if name in public:
            visible = {*re.findall(r"\w+", arguments), *re.findall(r"result\((\w+)", heading)}
            found.append(heading.strip())
            for kind, names in re.findall(r"^ *(.*) :: (.*)", rest, flags=re.M):
                declared = re.findall(r"(\w+)(\([^)]*\))?", names)
                found += [f"{name}: {kind} {each}{shape}" for each, shape in declared if each in visible]
    return found


def record(names=None):
    """The interface, with the given dotted names or else all that are public or documented."""
    names = names or sorted({*(f"gridgen.{name}" for name in gridgen.__all__), *documented_names()})
    return {
        "names": names,
        "python": {key: value for name in names for key, value in describe(name).items()},
        "commands": commands(),
        "all": list(gridgen.__all__),
        "statuses": [f"{status.name} = {status.value}" for status in gridgen.Status],
        "c": [each for header in library_files("h") for each in c_declarations(header)],
        "fortran": [each for module in library_files("f90") for each in fortran_declarations(module)],
    }


def broken_calls(old, new):
    """Why a call that suited the parameters ``old`` may fail or act otherwise with ``new``."""
    old, new = ([each.split(" ", 2) for each in listed] for listed in (old, new))
    old_places, new_places = ([each for each in listed if each[1] in _POSITIONAL] for listed in (old, new))
    partners = dict(zip(map(id, old_places), new_places, strict=False))
    partners |= {id(a): b for a in old for b in new if a[1] not in _POSITIONAL and a[0] == b[0]}
    faults = []
    for each in old:
        name, kind, *default = each
        if (partner := partners.get(id(each))) is None or partner[0] != name:
            faults.append(f"{name} is gone or has moved")
        elif partner[1] != kind and (kind, partner[1]) != ("KEYWORD_ONLY", "POSITIONAL_OR_KEYWORD"):
            faults.append(f"{name} was {kind} and is {partner[1]}")
        elif default and partner[2:] != default:
            faults.append(f"{name} had the default {default[0]}")
    added = [each for each in new if all(each is not partner for partner in partners.values())]
    return faults + [
        f"{each[0]} is new and required" for each in added if len(each) == 2 and "VAR_" not in each[1]
    ]


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "interface.json").write_text(json.dumps(record(), indent=1) + "\n")
    evaluate = gridgen.Evaluator(ROOT / "configs" / "systems" / "bubble.toml", rtol=1e-11)
    (folder / "bubble.pickle").write_bytes(pickle.dumps((evaluate, evaluate(PICKLED_POINTS)), protocol=4))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
