from django.urls import path, re_path
from drf_spectacular.views import SpectacularAPIView, SpectacularSwaggerSplitView

from backend.api import errors, views

app_name = "api"
urlpatterns = [
    path("pairings/", views.PairingView.as_view(), name="pairings"),
    path("uploads/", views.UploadView.as_view(), name="uploads"),
    path("events/", views.EventView.as_view(), name="events"),
    path("status/", views.StatusView.as_view(), name="status"),
    path("schema/", SpectacularAPIView.as_view(), name="schema"),
    path(
        "docs/",
        SpectacularSwaggerSplitView.as_view(url_name="api:schema", template_name="api/docs.html"),
        name="docs",
    ),
    re_path("", errors.not_found, name="not_found"),
]
