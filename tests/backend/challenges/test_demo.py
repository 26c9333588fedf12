import pytest

from tests.system.test_demo import demo_once


@pytest.mark.slow
def test_the_demo_plays_a_whole_challenge():
    outcome = demo_once("--challenge", "--speed", 100)
    assert outcome["samples_stored"] == outcome["samples_sent"]
    assert (outcome["challenge"]["stage"], outcome["challenge"]["stops"]) == ("finished", ["type_1"])
    assert 0 < outcome["challenge"]["given_mg"] < 70
