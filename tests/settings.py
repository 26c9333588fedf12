import atexit
import os
import shutil
import tempfile
from unittest import mock

_folder = tempfile.mkdtemp(prefix="holterline-tests-")
atexit.register(shutil.rmtree, _folder, ignore_errors=True)

# Tests never touch a developer's own data, database or broker.
_environment = {name: value for name, value in os.environ.items() if not name.startswith("HOLTERLINE_")} | {
    "HOLTERLINE_DATA_DIR": _folder,
    "DATABASE_URL": os.environ.get("HOLTERLINE_TEST_DATABASE_URL", ""),
    "REDIS_URL": os.environ.get("HOLTERLINE_TEST_REDIS_URL", ""),
}
with mock.patch.dict(os.environ, _environment, clear=True):
    from backend.settings import *  # noqa: F403
    from backend.settings import DATABASES

if "sqlite" in DATABASES["default"]["ENGINE"]:
    # A file, as in real use: threads share it through their own connections.
    DATABASES["default"]["TEST"] = {"NAME": f"{_folder}/test.sqlite3"}
    DATABASES["default"]["OPTIONS"]["init_command"] += "; PRAGMA synchronous=OFF"
DATABASES["default"]["CONN_MAX_AGE"] = 0
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
# Another thread could not see a test's uncommitted rows.
CHANNEL_HAND_OVER_S = 120
