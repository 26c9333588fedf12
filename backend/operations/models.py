from django.db import models


class LastSweep(models.Model):
    """When a sweeper last ran. There is one row."""

    id = models.PositiveSmallIntegerField(primary_key=True, default=1)
    at = models.DateTimeField()

    def __str__(self) -> str:
        return f"Last sweep at {self.at}"


class Trouble(models.Model):
    """When a condition that leaves no other trace was last seen."""

    name = models.CharField(primary_key=True, max_length=16, help_text="Of its health check.")
    at = models.DateTimeField()

    moves_with_clock = ("at",)

    def __str__(self) -> str:
        return f"Trouble with {self.name}"


class Heartbeat(models.Model):
    """The outside monitor that a family has chosen. There is one row at most."""

    id = models.PositiveSmallIntegerField(primary_key=True, default=1)
    url = models.URLField(max_length=500, help_text="A secret.")
    taken_at = models.DateTimeField(null=True, blank=True)

    def __str__(self) -> str:
        return "Heartbeat"
