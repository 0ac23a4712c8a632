import json

from tests.interpolation.test_commands import invoke


def test_info_describes_tables(library):
    facts = json.loads(invoke("info", library / "bubble.tables", "--json").stdout)
    assert facts["columns"] == {"bubble": [0, 4], "tadpole_m": [0, 4], "tadpole_M": [0, 4]}
    assert (facts["variables"], facts["variants"]) == (["s", "m2", "M2"], ["base", "M2=6", "s=-s"])
    assert facts["tolerance"] == {"rtol": 1e-20, "atol": 1e-25, "precision": "quad", "method": "spectral"}
    assert "momenta of 5 particles" in invoke("info", library / "pion-mm.tables").stdout
    assert "bubble.tables" in invoke("info", library, expect=2).stderr
