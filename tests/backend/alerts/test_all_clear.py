from datetime import timedelta

import pytest
from django.utils import timezone

from analysis.simulator import parse_script, simulate
from backend.alerts import services
from backend.alerts.models import Alert


@pytest.fixture
def answered(stream, team, service, wait):
    """Fibrillation that has ended, and that the first caregiver has answered."""
    stream.finds("vf", ago_s=20, lasting_s=20)
    wait(stream.is_heard)
    alert = Alert.objects.get()
    services.acknowledge(alert, team["first"])
    service.news()
    return alert


def state(alert):
    alert.refresh_from_db()
    return alert.state


def test_the_all_clear_follows_two_minutes_of_a_readable_heartbeat(answered, stream, service, wait):
    wait(stream.is_heard, seconds=100)
    assert (state(answered), service.news()) == ("active", [])
    wait(stream.is_heard, seconds=30)
    [(who, title)] = service.news()
    assert (state(answered), who, title[:9], answered.due_at) == ("cleared", "first", "All clear", None)
    assert answered.closed_at


@pytest.mark.parametrize("loss", ["silence", "lead_off_since", "unreadable_since"])
def test_an_episode_that_ends_with_the_signal_is_no_all_clear(answered, stream, service, wait, loss):
    since = timezone.now()
    for _ in range(2):
        wait(lambda: loss == "silence" or stream.is_heard(**{loss: since}), minutes=2)
    [(who, title)] = service.news()
    assert (state(answered), answered.closed_at, who) == ("signal_lost", None, "first")
    assert "signal lost" in title
    wait(stream.is_heard, seconds=20)
    assert state(answered) == "cleared"


@pytest.mark.parametrize("doubt", [{"heart_rate_bpm": None}, {"heart_rate_bpm": 190}, {"readable_s": 20}])
def test_a_doubtful_heartbeat_is_no_all_clear(answered, stream, wait, doubt):
    wait(lambda: stream.is_heard(**doubt), minutes=3)
    assert state(answered) == "active"


def test_fibrillation_that_gives_way_to_asystole_is_no_all_clear(answered, stream, wait):
    wait(lambda: (stream.is_heard(), stream.finds("asystole")), minutes=3)
    assert state(answered) == "active"


def test_an_episode_that_is_still_going_on_is_no_all_clear(stream, team, wait):
    stream.finds("af")
    wait(stream.is_heard, hours=1)
    assert Alert.objects.get().state == "active"


def test_an_emergency_that_passed_unanswered_still_escalates(stream, team, service, wait):
    stream.finds("vf", lasting_s=8)
    wait()
    wait(stream.is_heard, minutes=3)
    alert = Alert.objects.get()
    assert (alert.state, alert.needs_answer) == ("cleared", True)
    assert dict(service.news())["second"].startswith("Please check")


def test_a_new_episode_after_the_all_clear_is_a_new_alert(answered, stream, service, wait):
    wait(stream.is_heard, minutes=3)
    service.news()
    stream.finds("vf")
    wait()
    assert (Alert.objects.count(), service.told()) == (2, ["first"])


def test_a_second_analysis_after_the_all_clear_reopens_nothing(answered, stream, wait):
    wait(stream.is_heard, minutes=3)
    stream.finds("vf", ago_s=202, lasting_s=25)
    assert (Alert.objects.count(), state(answered)) == (1, "cleared")


@pytest.mark.slow
def test_real_uploads_open_an_alert_and_clear_it(phone, channel, service, wait):
    ended_at = timezone.now() - timedelta(seconds=5)
    phone.stream(simulate(parse_script("sinus:20,vf:15,sinus:140")).signal_mv, ended_at=ended_at)
    wait(seconds=16)
    assert Alert.objects.get().state == "cleared"
    assert [title.split()[0] for _, title in service.news()][-1] == "All"
