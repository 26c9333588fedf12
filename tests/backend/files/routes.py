from backend.files.models import Upload
from backend.files.uploads import announce
from tests.backend.route_table import CARDIOLOGIST, Route


def _upload(world) -> Upload:
    return announce(world.patient, world.cardiologist, [("a.csv", 10)], {})[0]


def _import(world):
    return {"import_id": _upload(world).owner.uuid}


ROUTES = [
    Route("files:files", CARDIOLOGIST),
    Route("files:upload", CARDIOLOGIST, method="post", data={"announced": '[["a.csv", 10]]'}),
    # The walk sends no raw body, so those who get through are told that the part is wrong.
    Route("files:part", CARDIOLOGIST, lambda world: {"upload_id": _upload(world).pk}, "post", status=400),
    Route("files:answer", CARDIOLOGIST, _import, "post"),
    Route("files:remove", CARDIOLOGIST, _import, "post"),
    Route(
        "files:export",
        CARDIOLOGIST,
        method="post",
        data=lambda world: {"recording": world.recording.uuid, "format": "csv"},
    ),
]
