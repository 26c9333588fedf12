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
    path(_RECORDING + "families/", corrections.edit_families, name="edit_families"),
    path(_RECORDING + "stretch/", corrections.edit_stretch, name="edit_stretch"),
    path(_PATIENT + "beats/", corrections.label_beats, name="label_beats"),
    path(_PATIENT + "episodes/", corrections.judge_episodes, name="judge_episodes"),
    path(_PATIENT + "strips/", corrections.choose_strip, name="choose_strip"),
    path(_PATIENT + "undo/", corrections.undo, name="undo"),
    path(_PATIENT + "review/", review.episodes, name="review"),
    path(_PATIENT + "review/beats/", review.beats, name="review_beats"),
    path(_PATIENT + "review/families/", review.shape_families, name="review_families"),
    path(_PATIENT + "review/plots/", review.interval_plots, name="review_plots"),
    path(_PATIENT + "review/disclosure/", review.full_disclosure, name="review_disclosure"),
    path(_PATIENT + "review/edits/", review.log, name="review_log"),
]
