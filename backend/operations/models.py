from django.db import models


class Pulse(models.Model):
    """When a sweeper last ran. There is one row."""

    id = models.PositiveSmallIntegerField(primary_key=True, default=1)
    at = models.DateTimeField()

    def __str__(self) -> str:
        return f"Pulse at {self.at}"
