"""For `load.py --orm`: in each server process, `backend.core.sql` goes through Django's ORM."""

import re
import sys
from types import ModuleType
from typing import Any, NamedTuple

_COMPARISON = re.compile(r'"?(\w+)"? (=|>=|<=|>|<) %s')
_LOOKUPS = {"=": "exact", ">=": "gte", "<=": "lte", ">": "gt", "<": "lt"}


class Expression(NamedTuple):
    sql: str
    params: Any = ()


def _matching(model: Any, where: str, params: Any) -> Any:
    """Plain comparisons become filters. Anything else stays SQL, which flatters the ORM."""
    where, _, order = (where, "", "") if where.endswith(")") else where.partition(" ORDER BY ")
    order, limited, count = order.partition(" LIMIT ")
    params = list(params)
    limit = (params.pop() if count == "%s" else int(count)) if limited else None
    terms = [_COMPARISON.fullmatch(term) for term in where.split(" AND ")]
    rows = model._base_manager.all()
    if all(terms):
        lookups = (f"{term[1]}__{_LOOKUPS[term[2]]}" for term in terms)
        rows = rows.filter(**dict(zip(lookups, params, strict=True)))
    else:
        rows = rows.extra(where=[where], params=params)
    return (rows.extra(order_by=order.split(", ")) if order else rows), limit


def select(model: Any, where: str, *params: Any, defer: str = "", lock: bool = False) -> list[Any]:
    rows, limit = _matching(model, where, params)
    rows = rows.select_for_update() if lock else rows
    return list((rows.defer(defer) if defer else rows)[:limit])


def first(model: Any, where: str, *params: Any, lock: bool = False) -> Any:
    return next(iter(select(model, where, *params, lock=lock)), None)


def update(model: Any, where: str, *params: Any, **changes: Any) -> int:
    from django.db.models.expressions import RawSQL

    values = {name: RawSQL(*each) if isinstance(each, Expression) else each for name, each in changes.items()}
    return _matching(model, where, params)[0].update(**values)


def updated(model: Any, where: str, *params: Any, **changes: Any) -> list[Any]:
    leased = model._base_manager.filter(due_at__isnull=False, lease_token=changes["lease_token"])
    return list(leased) if update(model, where, *params, **changes) else []


def insert(instances: Any, replace: bool = False) -> None:
    meta = type(instances[0])._meta
    key = [field.name for field in meta.pk_fields]
    others = [field.name for field in meta.concrete_fields if field.name not in key]
    conflicts = {"update_conflicts": True, "unique_fields": key, "update_fields": others} if replace else {}
    meta.base_manager.bulk_create(instances, **conflicts)


def rows(statement: str, *params: Any) -> list[Any]:
    from django.db import connection

    with connection.cursor() as cursor:
        cursor.execute(statement, params)
        return cursor.fetchall()


sys.modules["backend.core.sql"] = module = ModuleType("backend.core.sql")
vars(module).update(
    {each.__name__: each for each in (Expression, select, first, update, updated, insert, rows)}
)
