from django.urls import path

from backend.portal.views import corrections, patient, review, triage, viewer

app_name = "portal"
_PATIENT = "patients/<uuid:patient_id>/"
_RECORDING = _PATIENT + "ecg/<uuid:recording_id>/"
urlpatterns = [
    path("", triage.home, name="home"),
    path("triage/", triage.patient_list, name="triage"),
    path(_PATIENT, patient.overview, name="patient"),
    path(_PATIENT + "ecg/", viewer.viewer, name="viewer"),
    path(_PATIENT + "ecg/live/", viewer.live, name="live"),
    path(_RECORDING + "window/", viewer.window, name="window"),
    path(_RECORDING + "selection/", viewer.selection, name="selection"),
    path(_RECORDING + "beat/", corrections.label_beat, name="label_beat"),
    path(_RECORDING + "family/", corrections.label_family, name="label_family"),
    path(_RECORDING + "episodes/", corrections.add_episode, name="add_episode"),
    path(_PATIENT + "episodes/<int:episode_id>/", corrections.judge_episode, name="judge_episode"),
    path(_PATIENT + "review/", review.episodes, name="review"),
    path(_PATIENT + "review/beats/", review.beats, name="review_beats"),
    path(_PATIENT + "review/families/", review.shape_families, name="review_families"),
]
