from django.urls import path

from backend.lab import views

app_name = "lab"
urlpatterns = [
    path("lab/", views.home, name="home"),
    path("lab/beats/", views.pick, name="pick"),
    path("lab/runs/<uuid:run_id>/", views.run, name="run"),
    path("lab/runs/<uuid:run_id>/progress/", views.progress, name="progress"),
]
