from django.urls import path

from backend.alerts.views import alerts

app_name = "alerts"
_ALERT = "patients/<uuid:patient_id>/alerts/<uuid:alert_id>/"
urlpatterns = [
    path("alerts/", alerts.home, name="home"),
    path(_ALERT, alerts.detail, name="alert"),
    path(_ALERT + "acknowledge/", alerts.acknowledge, name="acknowledge"),
]
