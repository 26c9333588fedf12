import shutil
import subprocess
import sys
from pathlib import Path

import bleak.backends
import pytest

from tests.mobile.java import Android
from tests.system.processes import ROOT


@pytest.fixture
def android(monkeypatch, tmp_path):
    """With bleak's Android backend as the recipe's patch leaves it."""
    backends = tmp_path / "bleak/backends"
    shutil.copytree(Path(bleak.backends.__file__).parent / "p4android", backends / "p4android")
    subprocess.run(
        ["git", "apply", ROOT / "mobile/android/recipes/bleak/service.patch"], cwd=tmp_path, check=True
    )
    monkeypatch.setattr(bleak.backends, "__path__", [str(backends), *bleak.backends.__path__])
    phone = Android(tmp_path)
    for name, module in phone.modules().items():
        monkeypatch.setitem(sys.modules, name, module)
    yield phone
    for name in [
        name for name in sys.modules if name.startswith(("mobile.android", "bleak.backends.p4android"))
    ]:
        del sys.modules[name]
