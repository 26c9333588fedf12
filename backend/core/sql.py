"""Plain SQL for the statements that run with every upload.

Through the ORM an upload costs the web process half as much again, and PostgreSQL a third more
(docs/capacity.md has the measurement). These helpers keep the models' own columns and conversions. A `where`
is always a constant in the code, and values always go in as parameters. Everything else uses the ORM.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import cache
from typing import Any, LiteralString, NamedTuple, TypeVar
from uuid import UUID

from django.db import DEFAULT_DB_ALIAS, connections
from django.db.models import Field, Model

M = TypeVar("M", bound=Model)


class Expression(NamedTuple):
    """A new value for `update` that the database works out."""

    sql: LiteralString
    params: Sequence[Any] = ()


def _adapted(database: Any, value: Any) -> Any:
    if isinstance(value, datetime):
        return database.ops.adapt_datetimefield_value(value)
    return value.hex if isinstance(value, UUID) and not database.features.has_native_uuid_field else value


@contextmanager
def _executed(statement: str, params: Sequence[Any]) -> Iterator[Any]:
    database: Any = connections[DEFAULT_DB_ALIAS]
    if database.vendor == "postgresql":
        # Django's own cursor writes values into the text, so each statement is escaped, parsed and planned
        # afresh. This one sends them as they are, and psycopg prepares a statement that recurs.
        if database.connection is None:
            database.ensure_connection()
        wrapped = database.make_debug_cursor if database.queries_logged else database.make_cursor
        with database.wrap_database_errors:
            cursor = wrapped(database.Database.Cursor(database.connection))
    else:
        cursor = database.cursor()
    with cursor:
        cursor.execute(statement, [_adapted(database, value) for value in params])
        yield cursor


def rows(statement: LiteralString, *params: Any) -> list[tuple[Any, ...]]:
    """The rows as the driver gives them."""
    with _executed(statement, params) as cursor:
        return list(cursor.fetchall())


@cache
def _fields(model: type[Model]) -> dict[str, "Field[Any, Any]"]:
    return {field.attname: field for field in model._meta.concrete_fields}


@cache
def _reader(
    model: type[Model], defer: str
) -> tuple[Any, list[str], list[tuple[int, Callable[..., Any], Any]]]:
    database, table = connections[DEFAULT_DB_ALIAS], model._meta.db_table
    fields = [field for name, field in _fields(model).items() if name != defer]
    columns = [field.get_col(table) for field in fields]
    converters = [
        (index, convert, column)
        for index, column in enumerate(columns)
        for convert in database.ops.get_db_converters(column) + column.get_db_converters(database)
    ]
    listed = ", ".join(f'"{field.column}"' for field in fields)
    return listed, [field.attname for field in fields], converters


def _instances(model: type[M], defer: str, statement: str, params: Sequence[Any]) -> list[M]:
    database = connections[DEFAULT_DB_ALIAS]
    _, names, converters = _reader(model, defer)
    with _executed(statement, params) as cursor:
        found = [list(row) for row in cursor.fetchall()]
    for values in found:
        for index, convert, column in converters:
            values[index] = convert(values[index], column, database)
    return [model.from_db(DEFAULT_DB_ALIAS, names, values) for values in found]


def select(
    model: type[M], where: LiteralString, *params: Any, defer: str = "", lock: bool = False
) -> list[M]:
    """`where` may end in ORDER BY and LIMIT. SQLite needs no `lock`: its transactions take turns."""
    statement = f'SELECT {_reader(model, defer)[0]} FROM "{model._meta.db_table}" WHERE {where}'
    locking = " FOR UPDATE" if lock and connections[DEFAULT_DB_ALIAS].vendor != "sqlite" else ""
    return _instances(model, defer, statement + locking, params)


def first(model: type[M], where: LiteralString, *params: Any, lock: bool = False) -> M | None:
    return next(iter(select(model, where, *params, lock=lock)), None)


def _updating(model: type[Model], where: str, changes: dict[str, Any]) -> tuple[str, list[Any]]:
    database = connections[DEFAULT_DB_ALIAS]
    assignments: list[str] = []
    values: list[Any] = []
    for name, change in changes.items():
        field = _fields(model).get(name) or _fields(model)[f"{name}_id"]
        if isinstance(change, Expression):
            assignments.append(f'"{field.column}" = {change.sql}')
            values += change.params
        else:
            assignments.append(f'"{field.column}" = %s')
            values.append(
                field.get_db_prep_save(change.pk if isinstance(change, Model) else change, database)
            )
    return f'UPDATE "{model._meta.db_table}" SET {", ".join(assignments)} WHERE {where}', values


def update(model: type[Model], where: LiteralString, *params: Any, **changes: Any) -> int:
    """How many rows matched."""
    statement, values = _updating(model, where, changes)
    with _executed(statement, [*values, *params]) as cursor:
        return int(cursor.rowcount)


def updated(model: type[M], where: LiteralString, *params: Any, **changes: Any) -> list[M]:
    """The rows that matched, as they now are."""
    statement, values = _updating(model, where, changes)
    return _instances(model, "", f"{statement} RETURNING {_reader(model, '')[0]}", [*values, *params])


def insert(instances: Sequence[Model], replace: bool = False) -> None:
    """For models whose key is not generated. With `replace`, a row with the same key is overwritten."""
    database, fields = connections[DEFAULT_DB_ALIAS], _fields(type(instances[0]))
    statement = _inserting(type(instances[0]), replace)
    for instance in instances:
        values = [field.get_db_prep_save(getattr(instance, name), database) for name, field in fields.items()]
        with _executed(statement, values):
            pass


@cache
def _inserting(model: type[Model], replace: bool) -> str:
    meta, fields = model._meta, _fields(model).values()
    listed = ", ".join(f'"{field.column}"' for field in fields)
    statement = f'INSERT INTO "{meta.db_table}" ({listed}) VALUES ({", ".join(["%s"] * len(fields))})'
    if replace:
        key = ", ".join(f'"{field.column}"' for field in meta.pk_fields)
        others = [field.column for field in fields if field not in meta.pk_fields]
        statement += f" ON CONFLICT ({key}) DO UPDATE SET "
        statement += ", ".join(f'"{column}" = EXCLUDED."{column}"' for column in others)
    return statement
