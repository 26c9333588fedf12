"""Copying an SQLite database into an empty PostgreSQL one: all of it, or nothing."""

import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from django.apps import apps
from django.core.management import call_command
from django.core.management.color import no_style
from django.db import Error, connection, connections, transaction
from django.db.backends.sqlite3.base import DatabaseWrapper
from django.db.migrations.loader import MigrationLoader
from django.db.models import Model

from backend.core import database
from backend.operations.backup_file import BackupError

_SOURCE = "moved"


def move(file: Path) -> None:
    """`file` is a scratch copy, under the name that it has in a data folder."""
    # In a process of its own, because a migration that moves data writes to the default database.
    settings = {"DATABASE_URL": "", "HOLTERLINE_DATA_DIR": str(file.parent)}
    command = [sys.executable, "-P", "-m", "django", "migrate", "--skip-checks"]
    done = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)
    if done.returncode:
        raise BackupError(f"its data could not be migrated: {done.stderr.strip().splitlines()[-1]}")
    source = DatabaseWrapper(connection.settings_dict | {"NAME": file, "OPTIONS": {}}, _SOURCE)
    connections[_SOURCE] = source
    models = [model for model in apps.get_models(include_auto_created=True) if not model._meta.proxy]
    try:
        _check_release(source)
        with database.unlimited(), transaction.atomic(), connection.cursor() as cursor:
            call_command("migrate", verbosity=0, interactive=False, skip_checks=True)
            connection.check_constraints()
            # Migrating has made a few rows, which the source has too.
            cursor.execute("TRUNCATE " + ", ".join(f'"{model._meta.db_table}"' for model in models))
            for model in models:
                _copy(model, cursor)
            for statement in connection.ops.sequence_reset_sql(no_style(), models):
                cursor.execute(statement)
    except Error as error:
        raise BackupError(f"PostgreSQL refused its data: {str(error).splitlines()[0]}") from error
    finally:
        source.close()


def _check_release(source: DatabaseWrapper) -> None:
    loader = MigrationLoader(source)
    if loader.applied_migrations.keys() - loader.disk_migrations.keys():
        raise BackupError("it comes from a later release; install that one first")


def _copy(model: type[Model], cursor: Any) -> None:
    fields = model._meta.concrete_fields
    columns = ", ".join(f'"{field.column}"' for field in fields)
    rows = model._base_manager.using(_SOURCE).order_by().values_list(*(field.attname for field in fields))
    target = connections["default"]
    with (
        target.wrap_database_errors,
        cursor.copy(f'COPY "{model._meta.db_table}" ({columns}) FROM STDIN') as copy,
    ):
        for row in rows.iterator(20):
            copy.write_row(
                [field.get_db_prep_save(value, target) for field, value in zip(fields, row, strict=True)]
            )
