from django.urls import path

from backend.reports import views

app_name = "reports"
_REPORTS = "patients/<uuid:patient_id>/reports/"
urlpatterns = [
    path(_REPORTS, views.reports, name="list"),
    path(_REPORTS + "of/<uuid:recording_id>/", views.report_recording, name="of_recording"),
    path(_REPORTS + "<uuid:report_id>/", views.report, name="report"),
    path(_REPORTS + "<uuid:report_id>/pdf/", views.pdf, name="pdf"),
]
