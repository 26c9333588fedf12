"""`python -m mobile.android.stage DIR` lays out a folder in which `buildozer android debug` can run."""

import argparse
import shutil
from importlib.metadata import version
from pathlib import Path

_HERE = Path(__file__).parent
_ROOT = _HERE.parents[1]
_ENTRY_POINTS = {"main.py": "activity", "monitor.py": "service"}
_ANALYSIS = (
    "*.py",
    "dsp/*.py",
    "ml/*.py",
    "streaming/*.py",
    "ventricular/*.py",
    "screen/*.py",
    "models/screen*.npz",
)


def stage(folder: Path) -> None:
    app = folder / "app"
    if app.exists() and not (folder / "buildozer.spec").exists():
        raise SystemExit(f"{app} exists, and is not from an earlier run: choose another folder")
    shutil.rmtree(app, ignore_errors=True)
    unwanted = shutil.ignore_patterns(
        "__pycache__", "virtual", "recipes", "*.spec", "*.service", "*.po", "*.xml"
    )
    for package in ("gateway", "mobile"):
        shutil.copytree(_ROOT / package, app / package, ignore=unwanted)
    for pattern in _ANALYSIS:
        for source in (_ROOT / "analysis").glob(pattern):
            target = app / source.relative_to(_ROOT)
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(source, target)
    for name, module in _ENTRY_POINTS.items():
        (app / name).write_text(f"from mobile.android.{module} import main\n\nmain()\n")
    shutil.copytree(_HERE / "recipes", folder / "recipes", dirs_exist_ok=True)
    for name in ("hook.py", "pairing_link.xml"):
        shutil.copy(_HERE / name, folder)
    spec = (_HERE / "buildozer.spec").read_text()
    (folder / "buildozer.spec").write_text(
        spec.replace("version = 0\n", f"version = {version('holterline')}\n")
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    stage(parser.parse_args().folder)
