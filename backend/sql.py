"""Plain SQL for the statements that run with every upload.

The ORM takes several times longer to build a query than the database takes to run it, and that cost decides
how many patients a server holds. These helpers keep the models' own columns and conversions. A `where` is
always a constant in the code, and values always go in as parameters. Everything else uses the ORM.
"""

from collections.abc import Callable, Sequence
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


def rows(statement: LiteralString, *params: Any) -> list[tuple[Any, ...]]:
    """The rows as the driver gives them."""
    database = connections[DEFAULT_DB_ALIAS]
    with database.cursor() as cursor:
        cursor.execute(statement, [_adapted(database, value) for value in params])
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
    return f'SELECT {listed} FROM "{table}" WHERE ', [field.attname for field in fields], converters


def select(
    model: type[M], where: LiteralString, *params: Any, defer: str = "", lock: bool = False
) -> list[M]:
    """`where` may end in ORDER BY and LIMIT. SQLite needs no `lock`: its transactions take turns."""
    database = connections[DEFAULT_DB_ALIAS]
    head, names, converters = _reader(model, defer)
    found = []
    for row in rows(head + where + (" FOR UPDATE" if lock and database.vendor != "sqlite" else ""), *params):
        values = list(row)
        for index, convert, column in converters:
            values[index] = convert(values[index], column, database)
        found.append(model.from_db(DEFAULT_DB_ALIAS, names, values))
    return found


def first(model: type[M], where: LiteralString, *params: Any, lock: bool = False) -> M | None:
    return next(iter(select(model, where, *params, lock=lock)), None)


def update(model: type[Model], where: LiteralString, *params: Any, **changes: Any) -> int:
    """How many rows matched."""
    database = connections[DEFAULT_DB_ALIAS]
    assignments, values = [], []
    for name, change in changes.items():
        field = _fields(model).get(name) or _fields(model)[f"{name}_id"]
        if isinstance(change, Expression):
            assignments.append(f'"{field.column}" = {change.sql}')
            values += [_adapted(database, value) for value in change.params]
        else:
            assignments.append(f'"{field.column}" = %s')
            values.append(
                field.get_db_prep_save(change.pk if isinstance(change, Model) else change, database)
            )
    with database.cursor() as cursor:
        statement = f'UPDATE "{model._meta.db_table}" SET {", ".join(assignments)} WHERE {where}'
        cursor.execute(statement, values + [_adapted(database, value) for value in params])
        return int(cursor.rowcount)


def insert(instances: Sequence[Model], replace: bool = False) -> None:
    """For models whose key is not generated. With `replace`, a row with the same key is overwritten."""
    database, meta = connections[DEFAULT_DB_ALIAS], instances[0]._meta
    fields = _fields(type(instances[0]))
    listed = ", ".join(f'"{field.column}"' for field in fields.values())
    statement = f'INSERT INTO "{meta.db_table}" ({listed}) VALUES ({", ".join(["%s"] * len(fields))})'
    if replace:
        key = ", ".join(f'"{field.column}"' for field in meta.pk_fields)
        others = [field.column for field in fields.values() if field not in meta.pk_fields]
        statement += f" ON CONFLICT ({key}) DO UPDATE SET "
        statement += ", ".join(f'"{column}" = EXCLUDED."{column}"' for column in others)
    with database.cursor() as cursor:
        for instance in instances:
            values = [
                field.get_db_prep_save(getattr(instance, name), database) for name, field in fields.items()
            ]
            cursor.execute(statement, values)
