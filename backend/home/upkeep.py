"""What an operator would do for a clinic: start at boot, and back up each day."""

import getpass
import os
import shutil
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

from django.conf import settings
from django.utils import timezone

from backend.operations import backup, health, notices

KEPT_BACKUPS = 3
_EVERY = timedelta(days=1)


def unit_path() -> Path:
    return settings.DATA_DIR / "holterline.service"


def _quoted(word: str) -> str:
    escaped = word.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n").replace("%", "%%")
    return f'"{escaped}"'


def write_unit(host: str, port: int, variables: dict[str, str]) -> None:
    """It starts the server as it is running now. Variables may hold secrets, so they get a private file."""
    command = [sys.executable, "-m", "holterline", "serve", "--home", "--host", host, "--port", str(port)]
    command += ["--data-dir", str(settings.DATA_DIR)]
    environment = settings.DATA_DIR / "environment"
    escaped = {
        name: value.translate({ord(each): f"\\{each}" for each in '\\"$`'})
        for name, value in variables.items()
    }
    environment.write_text("".join(f'{name}="{value}"\n' for name, value in escaped.items()))
    lines = [
        "[Unit]",
        "Description=Holterline home server",
        "Wants=network-online.target",
        "After=network-online.target",
        "StartLimitIntervalSec=0",
        "",
        "[Service]",
        f"User={getpass.getuser()}",
        f"EnvironmentFile={str(environment).replace('%', '%%')}",
        "ExecStart=" + " ".join(_quoted(word).replace("$", "$$") for word in command),
        "Restart=always",
        "RestartSec=5",
        "NoNewPrivileges=yes",
        "",
        "[Install]",
        "WantedBy=multi-user.target",
    ]
    unit_path().write_text("\n".join(lines) + "\n")


def starts_at_boot() -> bool:
    """systemd names the main process of a service in its environment."""
    return os.environ.get("SYSTEMD_EXEC_PID") == str(os.getpid())


def backups() -> list[Path]:
    """The oldest first."""
    return sorted(settings.BACKUP_DIR.glob("holterline-????-??-??T??????Z.backup"))


def last_backup_at() -> datetime | None:
    return max((datetime.fromtimestamp(path.stat().st_mtime, UTC) for path in backups()), default=None)


def back_up_daily() -> None:
    """An old backup goes only once a new one is whole, and none is made that would fill the disk."""
    last_at = last_backup_at()
    if not settings.HOME or (last_at and timedelta() <= timezone.now() - last_at < _EVERY):
        return
    try:
        settings.BACKUP_DIR.mkdir(exist_ok=True)
        if shutil.disk_usage(settings.BACKUP_DIR).free < 2 * health.database_bytes() + health.SPARE_BYTES:
            raise backup.BackupError("there is too little room on its disk")
        backup.write(settings.BACKUP_DIR / f"holterline-{timezone.now():%Y-%m-%dT%H%M%SZ}.backup")
        for old in backups()[:-KEPT_BACKUPS]:
            old.unlink()
    except (backup.BackupError, OSError) as error:
        notices.tell_operators(f"The daily backup failed: {getattr(error, 'strerror', None) or error}.")
