from django.apps import AppConfig


class AlertsConfig(AppConfig):
    name = "backend.alerts"

    def ready(self) -> None:
        from backend.alerts import receivers  # noqa: F401
