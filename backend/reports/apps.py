from django.apps import AppConfig


class ReportsConfig(AppConfig):
    name = "backend.reports"

    def ready(self) -> None:
        from backend.recordings.signals import record_edited
        from backend.reports import services

        record_edited.connect(services.amend)
