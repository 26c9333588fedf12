"""bleak at the release that the tests use. Its own recipe takes whatever is newest."""

import shutil
from pathlib import Path
from typing import Any

from pythonforandroid.recipe import Recipe


class BleakRecipe(Recipe):
    version = "3.1.0"
    url = "https://github.com/hbldh/bleak/archive/refs/tags/v{version}.tar.gz"
    depends = ["python3", "pyjnius", "android"]
    patches = ["service.patch"]

    def build_arch(self, arch: Any) -> None:
        # Pure Python, so copying it is installing it.
        package = Path(self.get_build_dir(arch.arch), "bleak")
        shutil.copytree(
            package, Path(self.ctx.get_python_install_dir(arch.arch), "bleak"), dirs_exist_ok=True
        )
        # Its two callback classes.
        shutil.copytree(package / "backends/p4android/java", self.ctx.javaclass_dir, dirs_exist_ok=True)


recipe = BleakRecipe()
