from django.urls import path

from backend.challenges import views

app_name = "challenges"
_ONE = "patients/<uuid:patient_id>/challenges/<uuid:challenge_id>/"
urlpatterns = [
    path("patients/<uuid:patient_id>/challenges/", views.challenges, name="list"),
    path(_ONE, views.live_screen, name="screen"),
    path(f"{_ONE}poll/", views.poll, name="poll"),
    path(f"{_ONE}act/", views.act, name="act"),
    path(f"{_ONE}record.pdf", views.pdf, name="pdf"),
]
