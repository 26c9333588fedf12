from backend.portal.beat_day import BeatDay
from backend.portal.families import families_of
from backend.recordings.corrections import mark_noise
from tests.backend.route_table import ANY_CARDIOLOGIST, CARDIOLOGIST, LOGGED_IN, Route


def _recording(world):
    return {"recording_id": world.recording.uuid}


def _family(world):
    day = BeatDay(world.recording, 0)
    return {"chosen": families_of(day)[0].key, "start_s": 0, "end_s": day.end_s, "label": "F"}


def _episode(world):
    return {"chosen": world.episode.pk, "verdict": "confirmed"}


def _edit(world):
    user = world.recording.patient.team.filter(user__role="cardiologist")[0].user
    return {"action": "undo", "edit": mark_noise(world.recording, 1, 2, user).pk}


ROUTES = [
    Route("portal:home", LOGGED_IN),
    Route("portal:triage", ANY_CARDIOLOGIST),
    Route("portal:patient", CARDIOLOGIST),
    Route("portal:viewer", CARDIOLOGIST),
    Route("portal:live", CARDIOLOGIST, method="post"),
    Route("portal:window", CARDIOLOGIST, _recording, data={"start_s": 0, "length_s": 10}),
    Route("portal:selection", CARDIOLOGIST, _recording, data={"time_s": 30}),
    Route("portal:label_beat", CARDIOLOGIST, _recording, method="post", data={"time_s": 5, "label": "V"}),
    Route(
        "portal:label_beats",
        CARDIOLOGIST,
        method="post",
        data=lambda world: {"chosen": f"{world.recording.pk}:5", "label": "V"},
    ),
    Route("portal:edit_families", CARDIOLOGIST, _recording, method="post", data=_family),
    Route(
        "portal:edit_stretch",
        CARDIOLOGIST,
        _recording,
        method="post",
        data={"kind": "af", "start_s": 1, "end_s": 9},
    ),
    Route("portal:judge_episodes", CARDIOLOGIST, method="post", data=_episode),
    Route("portal:choose_strip", CARDIOLOGIST, method="post", data=_episode),
    Route("portal:undo", CARDIOLOGIST, method="post", data=_edit),
    Route("portal:review", CARDIOLOGIST),
    *(
        Route(f"portal:review_{name}", CARDIOLOGIST)
        for name in ("beats", "families", "plots", "disclosure", "log")
    ),
]
