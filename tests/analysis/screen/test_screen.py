import pytest

from analysis.screen import Screen
from analysis.simulator import parse_script, simulate


@pytest.mark.parametrize(
    ("scene", "kinds"),
    [
        ("sinus:20", set()),
        ("vf:20", {"vf"}),
        ("vfl:20", {"vfl"}),
        ("asystole:10", {"asystole"}),
        ("sinus@30:40", {"bradycardia"}),
        ("sinus@180:40", {"tachycardia"}),
        ("lead_off:10", {"unreadable"}),
    ],
)
def test_it_finds_each_kind(scene, kinds):
    ecg = simulate(parse_script(f"sinus:20,{scene}"))
    found = {episode.kind for episode in Screen(250).feed(ecg.signal_mv, ecg.lead_off).episodes}
    assert kinds <= found <= kinds | ({"tachycardia"} if "vf" in scene else set())
