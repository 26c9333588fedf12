from backend.recordings.selectors import read_beats
from tests.backend.route_table import ANY_CARDIOLOGIST, CARDIOLOGIST, LOGGED_IN, Route


def _recording(world):
    return {"recording_id": world.recording.uuid}


def _family(world):
    beats = read_beats(world.recording, 0, 20)
    beat = beats[beats["family"].argmax()]
    return {"time_s": beat["time_s"], "family": beat["family"], "label": "N"}


ROUTES = [
    Route("portal:home", LOGGED_IN),
    Route("portal:triage", ANY_CARDIOLOGIST),
    Route("portal:patient", CARDIOLOGIST),
    Route("portal:viewer", CARDIOLOGIST),
    Route("portal:live", CARDIOLOGIST, method="post"),
    Route("portal:window", CARDIOLOGIST, _recording, data={"start_s": 0, "length_s": 10}),
    Route("portal:selection", CARDIOLOGIST, _recording, data={"time_s": 30}),
    Route("portal:label_beat", CARDIOLOGIST, _recording, method="post", data={"time_s": 5, "label": "V"}),
    Route("portal:label_family", CARDIOLOGIST, _recording, method="post", data=_family),
    Route(
        "portal:add_episode",
        CARDIOLOGIST,
        _recording,
        method="post",
        data={"kind": "af", "start_s": 1, "end_s": 9},
    ),
    Route(
        "portal:judge_episode",
        CARDIOLOGIST,
        lambda world: {"episode_id": world.episode.pk},
        method="post",
        data={"verdict": "confirmed"},
    ),
    Route("portal:review", CARDIOLOGIST),
    Route("portal:review_beats", CARDIOLOGIST),
    Route("portal:review_families", CARDIOLOGIST),
]
