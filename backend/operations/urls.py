from django.urls import path

from backend.operations import views

app_name = "operations"
urlpatterns = [
    path("server/", views.status, name="status"),
    path("health/", views.health_view, name="health"),
    path("health/<slug:check>/", views.health_view, name="health_check"),
    path("metrics", views.metrics_view, name="metrics"),
]
