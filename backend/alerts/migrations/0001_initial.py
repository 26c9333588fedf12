import uuid

import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models

import backend.alerts.kinds


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("accounts", "0001_initial"),
        ("recordings", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="PushKey",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("private_pem", models.TextField()),
            ],
        ),
        migrations.CreateModel(
            name="Alert",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "due_at",
                    models.DateTimeField(
                        blank=True, db_index=True, default=django.utils.timezone.now, null=True
                    ),
                ),
                ("attempts", models.PositiveIntegerField(default=0)),
                ("lease_token", models.UUIDField(blank=True, null=True)),
                ("lease_until", models.DateTimeField(blank=True, null=True)),
                ("queue", models.CharField(default="notify", max_length=8)),
                ("uuid", models.UUIDField(default=uuid.uuid4, unique=True)),
                ("kind", models.CharField(choices=backend.alerts.kinds.kind_choices, max_length=16)),
                (
                    "priority",
                    models.PositiveSmallIntegerField(choices=[(1, "Low"), (2, "Medium"), (3, "High")]),
                ),
                (
                    "severity",
                    models.PositiveSmallIntegerField(help_text="The worst that the team has been told of."),
                ),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("active", "Not yet over"),
                            ("signal_lost", "Signal lost"),
                            ("cleared", "Over"),
                            ("reported", "Reported"),
                        ],
                        default="active",
                        max_length=11,
                    ),
                ),
                (
                    "late",
                    models.BooleanField(
                        default=False, help_text="It was long over when the server heard of it."
                    ),
                ),
                ("started_at", models.DateTimeField(help_text="By the server's clock.")),
                ("opened_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "round",
                    models.PositiveIntegerField(
                        default=1, help_text="Goes up each time the calls begin again."
                    ),
                ),
                (
                    "raised_at",
                    models.DateTimeField(
                        default=django.utils.timezone.now, help_text="It opened, or last broke through."
                    ),
                ),
                (
                    "step",
                    models.PositiveIntegerField(default=0, help_text="How far this round has escalated."),
                ),
                ("escalate_at", models.DateTimeField(blank=True, null=True)),
                (
                    "notified_at",
                    models.DateTimeField(blank=True, help_text="First call sent since raised_at.", null=True),
                ),
                ("acknowledged_at", models.DateTimeField(blank=True, null=True)),
                ("cleared_at", models.DateTimeField(blank=True, null=True)),
                (
                    "closed_at",
                    models.DateTimeField(blank=True, help_text="Nothing more is asked of anyone.", null=True),
                ),
                (
                    "acknowledged_by",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "patient",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="alerts",
                        to="accounts.patient",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Channel",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("uuid", models.UUIDField(default=uuid.uuid4, unique=True)),
                (
                    "type",
                    models.CharField(
                        choices=[
                            ("push", "Browser notification"),
                            ("email", "E-mail"),
                            ("apprise", "Other service"),
                        ],
                        max_length=7,
                    ),
                ),
                ("label", models.CharField(max_length=100)),
                (
                    "address",
                    models.TextField(
                        blank=True, help_text="A secret. Blank for e-mail: the account's address."
                    ),
                ),
                ("keys", models.JSONField(default=dict)),
                ("added_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("last_sent_at", models.DateTimeField(blank=True, null=True)),
                ("failing_since", models.DateTimeField(blank=True, null=True)),
                ("retired_at", models.DateTimeField(blank=True, null=True)),
                ("problem", models.CharField(blank=True, max_length=200)),
                (
                    "not_before",
                    models.DateTimeField(blank=True, help_text="The service's Retry-After.", null=True),
                ),
                (
                    "user",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="channels",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Delivery",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "due_at",
                    models.DateTimeField(
                        blank=True, db_index=True, default=django.utils.timezone.now, null=True
                    ),
                ),
                ("attempts", models.PositiveIntegerField(default=0)),
                ("lease_token", models.UUIDField(blank=True, null=True)),
                ("lease_until", models.DateTimeField(blank=True, null=True)),
                ("queue", models.CharField(default="notify", max_length=8)),
                ("round", models.PositiveIntegerField(default=1)),
                ("step", models.PositiveIntegerField(default=0)),
                ("channel_label", models.CharField(max_length=100)),
                (
                    "purpose",
                    models.CharField(
                        choices=[
                            ("alert", "Alert"),
                            ("reminder", "Reminder"),
                            ("acknowledged", "Someone has answered"),
                            ("signal_lost", "Signal lost"),
                            ("all_clear", "All-clear"),
                            ("test", "Test"),
                        ],
                        max_length=12,
                    ),
                ),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("waiting", "Waiting"),
                            ("held", "Held"),
                            ("sent", "Sent"),
                            ("failed", "Failed"),
                            ("cancelled", "Cancelled"),
                        ],
                        default="waiting",
                        max_length=9,
                    ),
                ),
                ("reason", models.CharField(blank=True, max_length=200)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("sent_at", models.DateTimeField(blank=True, db_index=True, null=True)),
                (
                    "alert",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="deliveries",
                        to="alerts.alert",
                    ),
                ),
                (
                    "channel",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="deliveries",
                        to="alerts.channel",
                    ),
                ),
                (
                    "user",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="deliveries",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="Attempt",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("started_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("ended_at", models.DateTimeField(blank=True, null=True)),
                ("problem", models.CharField(blank=True, max_length=200)),
                (
                    "delivery",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="log", to="alerts.delivery"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Entry",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "what",
                    models.CharField(
                        choices=[
                            ("worse", "A worse finding broke through"),
                            ("again", "It happened again"),
                            ("acknowledged", "Acknowledged"),
                            ("snoozed", "Messages held by a snooze"),
                            ("paused", "Messages held during the patient's pause"),
                            ("unreachable", "No message could be sent: no working channel"),
                            ("signal_lost", "The signal was lost before an all-clear"),
                            ("cleared", "All clear"),
                            ("ended", "Monitoring ended"),
                        ],
                        max_length=12,
                    ),
                ),
                ("at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "alert",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="entries", to="alerts.alert"
                    ),
                ),
                (
                    "user",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="QuietHours",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("start", models.TimeField()),
                ("end", models.TimeField()),
                ("time_zone", models.CharField(max_length=64)),
                (
                    "user",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="quiet_hours",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Sighting",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "source",
                    models.CharField(
                        choices=[
                            ("phone", "The phone"),
                            ("server", "The server's analysis"),
                            ("patient", "The patient"),
                        ],
                        max_length=7,
                    ),
                ),
                ("kind", models.CharField(choices=backend.alerts.kinds.kind_choices, max_length=16)),
                ("recording_uuid", models.UUIDField(blank=True, null=True)),
                ("start_s", models.FloatField(blank=True, null=True)),
                ("end_s", models.FloatField(blank=True, null=True)),
                ("started_at", models.DateTimeField(help_text="By the server's clock.")),
                ("ended_at", models.DateTimeField(help_text="So far, if it is ongoing.")),
                ("ongoing", models.BooleanField(default=False)),
                ("rate_bpm", models.FloatField(blank=True, null=True)),
                (
                    "alert",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="sightings",
                        to="alerts.alert",
                    ),
                ),
                (
                    "episode",
                    models.OneToOneField(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        to="recordings.episode",
                    ),
                ),
                (
                    "event",
                    models.OneToOneField(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        to="recordings.event",
                    ),
                ),
                (
                    "patient",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="accounts.patient",
                    ),
                ),
            ],
        ),
        migrations.AddField(
            model_name="alert",
            name="lead",
            field=models.ForeignKey(
                blank=True,
                help_text="Gives kind and start.",
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="+",
                to="alerts.sighting",
            ),
        ),
        migrations.CreateModel(
            name="Snooze",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("kind", models.CharField(choices=backend.alerts.kinds.kind_choices, max_length=16)),
                ("until", models.DateTimeField()),
                (
                    "patient",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="snoozes",
                        to="accounts.patient",
                    ),
                ),
                (
                    "user",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, to=settings.AUTH_USER_MODEL
                    ),
                ),
            ],
        ),
        migrations.AddIndex(
            model_name="sighting",
            index=models.Index(fields=["patient", "ended_at"], name="alerts_sigh_patient_22f0d2_idx"),
        ),
        migrations.AddIndex(
            model_name="alert",
            index=models.Index(fields=["patient", "opened_at"], name="alerts_aler_patient_78116b_idx"),
        ),
        migrations.AddIndex(
            model_name="alert",
            index=models.Index(
                condition=models.Q(("closed_at", None)), fields=["patient"], name="open_alerts"
            ),
        ),
        migrations.AddConstraint(
            model_name="snooze",
            constraint=models.UniqueConstraint(fields=("patient", "kind"), name="one_snooze_a_kind"),
        ),
    ]
