from django.urls import path

from backend.portal.views import triage

app_name = "portal"
urlpatterns = [
    path("", triage.home, name="home"),
    path("triage/", triage.patient_list, name="triage"),
]
