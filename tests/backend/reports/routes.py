from tests.backend.route_table import CARDIOLOGIST, Route


def _report(world):
    period = {"starts_at": world.recording.started_at, "ends_at": world.recording.ended_at}
    report = world.patient.reports.create(**period, created_by=world.cardiologist, state="draft", pdf=b"%PDF")
    return {"report_id": report.uuid}


ROUTES = [
    Route("reports:list", CARDIOLOGIST),
    Route(
        "reports:of_recording",
        CARDIOLOGIST,
        lambda world: {"recording_id": world.recording.uuid},
        method="post",
    ),
    Route("reports:report", CARDIOLOGIST, _report),
    Route("reports:pdf", CARDIOLOGIST, _report),
]
