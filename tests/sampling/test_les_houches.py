import gzip
import lzma
import re
from fractions import Fraction

import numpy as np
import pylhe
import pytest

from gridgen.errors import InputError
from gridgen.sampling import event_file
from gridgen.sampling.les_houches import read_events
from gridgen.sampling.spec import LesHouchesSamples
from testkit.systems import power
from tests.sampling.kinematics.test_phase_space import ELECTRON, PION_VARIABLES, PIONS, is_physical

HEAD = """<LesHouchesEvents version="3.0">
<header>
</header>
<init>
11 -11 5.1e-01 5.1e-01 0 0 0 0 3 1
1.0 0.1 1.0 1
</init>
"""
TAIL = "</LesHouchesEvents>\n"
PION_IDS = [11, -11, -211, 22, 211]
PION_TABLE = {"variables": PION_VARIABLES, "particles": PION_IDS, "masses_squared": PIONS["masses_squared"]}


def event(*particles, weight=1.0):
    """Each particle is (id, status, (E, px, py, pz), mass), written with eleven digits."""
    lines = [f"{len(particles)} 1 {weight} 1.0 0.0073 0.118"]
    for pdg, status, (energy, *vector), mass in particles:
        lines.append(
            f"{pdg} {status} 0 0 0 0 {' '.join(f'{x:+.10e}' for x in (*vector, energy, mass))} 0. 9."
        )
    return "<event>\n" + "\n".join(lines) + "\n</event>\n"


def tops(*more, weight=1.0, status=1, beams=(21, 21)):
    """s = 100, and (p1 - p_top)^2 = 16 - 2 * 5 * (5 - 1.8) = -16."""
    incoming = (beams[0], -1, (5, 0, 0, 5), 0), (beams[1], -1, (5, 0, 0, -5), 0)
    outgoing = (-6, status, (5, -2.4, 0, -1.8), 4), (6, status, (5, 2.4, 0, 1.8), 4)
    return event(*incoming, *outgoing, *more, weight=weight)


NAMED = (
    HEAD.replace(
        "</header>",
        '<initrwgt><weightgroup name="scale">\n<weight MUR="2" id="up"> Müller </weight>\n'
        '<weight id="down"/></weightgroup></initrwgt>\n</header>',
    )
    + tops(weight=2).replace(
        "</event>", "<rwgt><wgt id='up'> 1.5e+00 </wgt><wgt id='down'>1</wgt></rwgt></event>"
    )
    + tops(weight=-3).replace("</event>", "#aMCatNLO 1 2\n<weights> -3.5 -2.25 </weights>\n</event>")
    + TAIL
)


@pytest.fixture
def events(sampler, tmp_path):
    def make(content, **table):
        (tmp_path / "events.lhe").write_bytes(content.encode() if isinstance(content, str) else content)
        table = {"particles": [21, 21, 6, -6], "masses_squared": [0, 0, 16, 16]} | table
        return sampler(kind="lhe", path="events.lhe", **table)

    return make


@pytest.fixture
def read(events):
    def points(content, **table):
        drawn = events(content, **table)
        return drawn.points(0, drawn.count).high.real

    return points


@pytest.mark.parametrize("encode", [str.encode, lambda text: gzip.compress(text.encode())])
@pytest.mark.parametrize("masses", ["file", [0, 0, 16, 16]])
def test_particles_are_picked_by_id(read, encode, masses):
    np.testing.assert_allclose(read(encode(HEAD + tops() + TAIL), masses_squared=masses), [[100, -16]])


def test_decayed_particles_and_a_choice_of_ids(read):
    text = HEAD + tops((5, 1, (1, 0, 1, 0), 0), status=2) + tops(beams=(-2, 2)) + TAIL
    np.testing.assert_allclose(read(text, particles=[[21, 2], [21, -2], 6, -6]), [[100, -16], [100, -52]])


@pytest.mark.parametrize("shower_masses", [None, "project"])
def test_rounded_collinear_events_become_physical_points(read, sampler, shower_masses):
    collinear = {"particle": 4, "angle": 1e-5, "min_energy": 0.01}
    drawn = sampler(kind="phase-space", count=300, collinear=collinear, cuts="pT4 > 1e-7", **PIONS)
    masses = np.sqrt([float(square) for square in PIONS["masses_squared"]])
    events = (event(*zip(PION_IDS, (-1, -1, 1, 1, 1), p, masses, strict=True)) for p in drawn.momenta(0, 300))
    points = read(HEAD + "".join(events) + TAIL, shower_masses=shower_masses, **PION_TABLE)
    assert all(map(is_physical, points))
    scale = float(Fraction(ELECTRON))
    np.testing.assert_allclose(points, drawn.points(0, 300).high.real, rtol=2e-9, atol=1e-9 * scale)


def test_weights_and_numbers_follow_the_cuts(tmp_path):
    events = [tops(weight=2), tops(beams=(1, -1)), tops(weight=3, beams=(2, 21)), tops(weight=-4), tops()]
    (tmp_path / "e.lhe").write_text(HEAD + "".join(events) + TAIL)
    table = {"particles": [21, [21, 2], 6, -6], "masses_squared": "file", "cuts": "t > -20", "count": 2}
    spec = LesHouchesSamples(kind="lhe", path="e.lhe", skip_others=True, **table)
    found = read_events(spec, power("s*t", {"s": "1", "t": "1"}), tmp_path)
    assert (found.weights.tolist(), found.numbers.tolist()) == ([2, -4], [1, 4])


@pytest.mark.parametrize(("count", "read", "cuts"), [(None, 6, 2), (2, 5, 1)])
def test_skipped_events_are_counted_up_to_the_last_one_needed(events, count, read, cuts):
    outside, recoiling = tops(beams=(2, 21)), tops().replace("+2.4", "+2.3")
    content = [tops(), tops(beams=(1, -1)), outside, recoiling, tops(), outside]
    table = {"particles": [21, [21, 2], 6, -6], "cuts": "t > -20", "skip_others": True}
    intake = events(HEAD + "".join(content) + TAIL, count=count, **table).intake
    assert (intake.read, intake.kept) == (read, 2)
    assert intake.skipped == {"process": 1, "recoil": 1, "cuts": cuts}
    assert intake.lines()[0] == f"events of events.lhe: {read} read, 2 kept, {read - 2} skipped"


SAVED = {
    "clean": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "code page": lambda text: text.encode("cp1252"),
    "xz": lambda text: lzma.compress(text.encode()),
    "old line ends": lambda text: text.replace("\n", "\r"),
    "blank lines": lambda text: text.replace("\n", "\r\n \r\n"),
    "non-breaking spaces": lambda text: text.replace(" ", "\xa0"),
    "capitals": lambda text: re.sub(r"</?\w+", lambda tag: tag[0].upper(), text),
    "D exponents": lambda text: text.replace("e+", "D+"),
    "exponents of three digits": lambda text: text.replace("e+", "+0"),
    "unescaped run card": lambda text: text.replace("<header>", "<header> pt < 20 && p p > t t~ \x1b"),
    "comments": lambda text: text.replace("<event>", f"<!-- {tops()} -->\n<event npLO='0'>"),
    "text after particles": lambda text: text.replace("<rwgt>", "pdf 21 21 0.1 0.2\n<rwgt>"),
    "weights in both forms": lambda text: text.replace("</rwgt>", "</rwgt><weights> 7 8 9 </weights>"),
    "title and last words": lambda text: f"run 1\n{text}#Random number generator exit values: 1 2",
}


@pytest.mark.parametrize("block", [23, 2**20])
@pytest.mark.parametrize("form", SAVED)
def test_files_as_they_are_saved(events, monkeypatch, form, block):
    monkeypatch.setattr(event_file, "_BLOCK", block)
    drawn = events(SAVED[form](NAMED), named_weights="all")
    points, columns = drawn.with_events(0, drawn.count)
    np.testing.assert_allclose(points.high, [[100, -16]] * 2)
    assert drawn.weight_names == ("up", "down")
    assert {name: column.tolist() for name, column in columns.items()} == {
        "event_numbers": [1, 2],
        "event_files": [0, 0],
        "weights": [2, -3],
        "named_weights": [[1.5, 1], [-3.5, -2.25]],
    }


def test_the_hdf5_form(events, tmp_path):
    pylhe.LHEFile.fromstring(HEAD + tops(weight=2) + TAIL).tofile(tmp_path / "events.hdf5")
    points, columns = events((tmp_path / "events.hdf5").read_bytes()).with_events(0, 1)
    np.testing.assert_allclose(points.high, [[100, -16]])
    assert columns["weights"].tolist() == [2]


def drell_yan(quark, mass, energy):
    along = (energy**2 - mass**2) ** 0.5
    incoming = (quark, -1, (energy, 0, 0, along), mass), (-quark, -1, (energy, 0, 0, -along), mass)
    muon = energy * np.array([1, 0.6, 0, 0.8])
    return event(*incoming, (13, 1, muon, 0), (-13, 1, muon * [1, -1, -1, -1], 0))


def test_shower_masses_are_projected_or_skipped(events):
    content = HEAD + drell_yan(2, 0.33, 45) + drell_yan(4, 1.5, 15) + drell_yan(2, 0.33, 46) + TAIL
    table = {"particles": [[2, 4], [-2, -4], 13, -13], "masses_squared": [0] * 4}
    expected = np.array([[8100, -810], [900, -90], [8464, -846.4]])
    drawn = events(content, shower_masses="project", **table)
    np.testing.assert_allclose(drawn.points(0, drawn.count).high, expected, rtol=1e-14)
    assert drawn.intake.largest_shift == pytest.approx((15 - (15**2 - 1.5**2) ** 0.5) / 30)
    drawn = events(content, shower_masses="skip", **table)
    np.testing.assert_allclose(drawn.points(0, drawn.count).high, expected[::2], rtol=1e-14)
    assert drawn.intake.skipped == {"masses": 1}

    drawn = events(content, shower_masses="project", **table | {"masses_squared": [0, 0, 729, 729]})
    points, columns = drawn.with_events(0, drawn.count)
    np.testing.assert_allclose(points.high[0], [8100, 729 - 2 * 45 * (45 - 0.8 * 36)], rtol=1e-14)
    assert (columns["event_numbers"].tolist(), drawn.intake.skipped) == ([1, 3], {"projection": 1})


@pytest.mark.parametrize(
    ("content", "change", "message"),
    [
        (HEAD + tops() + tops()[:90], {}, "not a complete Les Houches file at event 2"),
        (HEAD + tops(), {}, "not a complete Les Houches file"),
        (gzip.compress((HEAD + tops() + TAIL).encode())[:-12], {}, "cannot be read .Compressed file ended"),
        (2 * (HEAD + tops() + TAIL), {}, "another file begins after event 1"),
        (HEAD + tops() + tops()[:90] + "\n" + tops() + TAIL, {}, "event 2 lacks <event> or </event>"),
        (HEAD + tops() + TAIL + tops()[:90], {}, "not a complete Les Houches file at event 2"),
        (HEAD + tops().replace("+2.4", "+2,4") + TAIL, {}, "event 1 has '.2,40+e.00' where a number"),
        (HEAD + tops().replace(" -2.4", "-2.4") + TAIL, {}, "12 numbers instead of 13"),
        (HEAD + tops().replace("4 1 1.0", "3 1 1.0") + TAIL, {}, "announces 3 particles and lists 4"),
        (HEAD + tops() + TAIL, {"named_weights": "all"}, "event 1 has no named weights"),
        (NAMED, {"named_weights": ["up", 7]}, "event 1 has no weight with the id '7'.*it has up, down"),
        (NAMED.replace("-3.5 ", ""), {"named_weights": "up"}, "event 2 lists 1 <weights>.*names 2"),
        (NAMED.replace("'down'", "'up'"), {"named_weights": "up"}, "two different weights with the id 'up'"),
        (NAMED, {"masses_squared": [0, 0, 4, 4], "shower_masses": "skip"}, "no event fits 'masses_squared'"),
        ("s,t\n1,2\n", {}, "before the first event"),
        ("", {}, "before the first event"),
        (HEAD + TAIL, {}, "no event has the particles 21 21 -> 6 -6"),
        (HEAD + tops().replace("4 1 1.0", "5 1 1.0") + TAIL, {}, "announces 5"),
        (HEAD + tops() + tops(beams=(1, -1)) + TAIL, {}, "event 2 is 1 -1 -> -6 6.*skip_others"),
        (HEAD + tops().replace("+2.4", "+2.3") + TAIL, {}, "do not conserve momentum"),
        (HEAD + tops() + TAIL, {"masses_squared": [0, 0, 4, 4]}, "squares 0, 0, 16, 16.*shower_masses"),
        (HEAD + tops() + TAIL, {"masses_squared": [0, 0, 4]}, "one entry"),
        (HEAD + tops() + TAIL, {"cuts": "pT3 > 3"}, "no event passes the cuts"),
    ],
    ids=range(23),
)
def test_bad_input(read, content, change, message):
    with pytest.raises(InputError, match=message):
        read(content, **change)
