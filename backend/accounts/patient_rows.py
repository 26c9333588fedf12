"""Finding every row about a patient, in any app, by following cascading foreign keys from Patient."""

import operator
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, reduce
from typing import Any
from uuid import UUID

from django.apps import apps
from django.db import models
from django.db.models import Q, QuerySet

from backend.accounts.models import Patient


@dataclass(frozen=True)
class Table:
    model: type[models.Model]
    # Look-ups that lead from a row to its patient's id.
    paths: tuple[str, ...]

    def rows(self, patient_id: UUID) -> QuerySet[Any]:
        belongs = reduce(operator.or_, (Q(**{path: patient_id}) for path in self.paths))
        return self.model._base_manager.filter(belongs)

    def runs(self, patient_id: UUID) -> Iterator[tuple[QuerySet[Any], str]]:
        """The rows in sets, each with an indexed column that tells its rows apart, for batching."""
        *shared, key = (field.attname for field in self.model._meta.pk_fields)
        if not shared:
            yield self.rows(patient_id).order_by(key), key
            return
        for values in self.rows(patient_id).order_by(*shared).values(*shared).distinct():
            yield self.rows(patient_id).filter(**values).order_by(key), key


def foreign_keys(model: type[models.Model]) -> list["models.ForeignKey[Any, Any]"]:
    return [field for field in model._meta.concrete_fields if isinstance(field, models.ForeignKey)]


def _paths(model: Any, seen: tuple[Any, ...] = ()) -> Iterator[tuple[tuple[str, ...], bool]]:
    """Each chain of field names from `model` to Patient, and whether a null can break it."""
    if model is Patient:
        yield (), False
        return
    for field in foreign_keys(model):
        if field.remote_field.on_delete is models.CASCADE and field.related_model not in (*seen, model):
            for rest, nullable in _paths(field.related_model, (*seen, model)):
                yield (field.name, *rest), nullable or field.null


@cache
def tables() -> list[Table]:
    """Patient first, and every table after those that it hangs on."""
    found = []
    for model in apps.get_models(include_auto_created=True):
        if (paths := list(_paths(model))) and not model._meta.proxy:
            # One chain that is never null finds every row, and spares the database an OR across joins.
            certain = sorted((names for names, nullable in paths if not nullable), key=len)[:1]
            lookups = tuple("__".join((*names, "pk")) for names in certain or [names for names, _ in paths])
            found.append((max(len(names) for names, _ in paths), Table(model, lookups)))
    return [table for _, table in sorted(found, key=operator.itemgetter(0))]
