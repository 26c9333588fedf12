from django.urls import URLPattern, URLResolver, include, path

urlpatterns: list[URLPattern | URLResolver] = [
    path("", include("backend.operations.urls")),
    path("api/v1/", include("backend.api.urls")),
    path("", include("backend.accounts.urls")),
    path("", include("backend.alerts.urls")),
    path("", include("backend.files.urls")),
    path("", include("backend.reports.urls")),
    path("", include("backend.challenges.urls")),
    path("", include("backend.lab.urls")),
    path("", include("backend.home.urls")),
    path("", include("backend.portal.urls")),
]
