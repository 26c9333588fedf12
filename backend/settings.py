"""Django's settings. docs/operations.md lists the environment variables that they read."""

from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import dj_database_url

from backend.accounts.security_settings import *  # noqa: F403
from backend.alerts import config as alerts_config
from backend.core import environment, network

DATA_DIR = environment.data_dir()
SECRET_KEY = environment.secret_key(DATA_DIR)
DEBUG = False

# The address at which people reach the portal. Links in messages begin with it.
PUBLIC_URL = environment.address("HOLTERLINE_URL", "http://127.0.0.1:8000").rstrip("/")
BEHIND_TLS = PUBLIC_URL.startswith("https://")
ALLOWED_HOSTS = [urlsplit(PUBLIC_URL).hostname, "localhost", "127.0.0.1", "[::1]", *network.own_names()]
# `serve --home`. Its address may change at any time, and no link is made from a request's host.
HOME = environment.flag("HOLTERLINE_HOME")
if HOME:
    ALLOWED_HOSTS = ["*"]
NTFY_URL = environment.address("HOLTERLINE_NTFY_URL", "https://ntfy.sh")
BACKUP_DIR = Path(environment.text("HOLTERLINE_BACKUP_DIR") or DATA_DIR / "backups").resolve()
CSRF_TRUSTED_ORIGINS = [PUBLIC_URL]
# The proxy whose X-Forwarded-For and X-Forwarded-Proto are believed.
TRUSTED_PROXY = environment.text("HOLTERLINE_TRUSTED_PROXY", "127.0.0.1" if BEHIND_TLS else "")
WEB_THREADS = environment.whole_number("HOLTERLINE_WEB_THREADS", 6)

INSTALLED_APPS = [
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.humanize",
    "django.contrib.messages",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "django.forms",
    "axes",
    "django_otp",
    "django_otp.plugins.otp_static",
    "django_otp.plugins.otp_totp",
    "rest_framework",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "backend.ui",
    "backend.accounts",
    "backend.api",
    "backend.recordings",
    "backend.alerts",
    "backend.files",
    "backend.reports",
    "backend.challenges",
    "backend.lab",
    "backend.portal",
    "backend.operations",
    "backend.home",
]
MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "backend.api.middleware.device_routes",
    "csp.middleware.CSPMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "backend.accounts.middleware.GateMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "axes.middleware.AxesMiddleware",
]
ROOT_URLCONF = "backend.urls"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ]
        },
    }
]
FORM_RENDERER = "backend.ui.rendering.FormRenderer"
# Served from the installed packages, so there is no collection step.
STATIC_URL = "/static/"
WHITENOISE_USE_FINDERS = True

USE_TZ = True
TIME_ZONE = "UTC"
AUTH_USER_MODEL = "accounts.User"
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

_SQLITE: dict[str, Any] = {
    "ENGINE": "django.db.backends.sqlite3",
    "NAME": DATA_DIR / "holterline.sqlite3",
    "CONN_MAX_AGE": None,
    "OPTIONS": {
        # Taking the write lock at BEGIN makes writers queue instead of failing half-way.
        "transaction_mode": "IMMEDIATE",
        "timeout": 30,
        # Large pages waste less beside 1.5 kB chunks. FULL: an acknowledged upload survives a power cut.
        # secure_delete: an erased patient is overwritten, not left in free pages.
        "init_command": "PRAGMA page_size=16384; PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; "
        "PRAGMA secure_delete=ON",
    },
}
_DATABASE_URL = environment.text("DATABASE_URL")
DATABASES: dict[str, Any] = {
    "default": dj_database_url.parse(_DATABASE_URL, conn_max_age=None) if _DATABASE_URL else _SQLITE
}
if _DATABASE_URL:
    DATABASES["default"]["OPTIONS"] = {
        # Django switches prepared statements off; only `backend.core.sql` makes any.
        "prepare_threshold": 2,
        # A server that vanishes without a word must not hold a thread for TCP's quarter of an hour.
        "connect_timeout": 5,
        "tcp_user_timeout": 15_000,
        "keepalives_idle": 10,
        "keepalives_interval": 2,
    } | DATABASES["default"].get("OPTIONS", {})
REDIS_URL = environment.text("REDIS_URL")

HEARTBEAT_URL = environment.address("HOLTERLINE_HEARTBEAT_URL")
METRICS_TOKEN = environment.text("HOLTERLINE_METRICS_TOKEN")
# Zero keeps them for ever.
KEEP_RECORDINGS_DAYS = environment.whole_number("HOLTERLINE_KEEP_RECORDINGS_DAYS", 0)
KEEP_ALERTS_DAYS = environment.whole_number("HOLTERLINE_KEEP_ALERTS_DAYS", 0)
KEEP_AUDIT_DAYS = environment.whole_number("HOLTERLINE_KEEP_AUDIT_DAYS", 0)

# For each `Work` model: the function that performs a row, and one for its failure (None is to retry).
# They are named here so that no model imports them, and a web process loads only those that it runs.
PERFORMERS: dict[str, tuple[str, str | None]] = {
    "accounts.Erasure": ("backend.accounts.erasure.advance", None),
    "accounts.LinkMail": (
        "backend.accounts.links.send_queued_mail",
        "backend.accounts.links.retry_or_give_up",
    ),
    "alerts.Alert": ("backend.alerts.lifecycle.review", None),
    "alerts.Delivery": ("backend.alerts.delivery.deliver", None),
    "alerts.WarningCheck": ("backend.alerts.phone_warnings.check", None),
    "challenges.Watcher": ("backend.challenges.worker.advance", None),
    "files.Import": ("backend.files.importing.perform", "backend.files.importing.retry_or_give_up"),
    "lab.Run": ("backend.lab.runs.perform", "backend.lab.runs.give_up"),
    "portal.BeatHour": ("backend.portal.beat_hours.build", None),
    "portal.FamilyRelabelling": ("backend.portal.family_edits.finish_relabelling", None),
    "recordings.AnalysisPass": ("backend.recordings.analysis.advance", None),
    "recordings.Recount": ("backend.recordings.redrawing.advance", None),
    "reports.Report": ("backend.reports.generation.make", "backend.reports.generation.note_failure"),
}

# Functions that the sweeper calls, and the seconds between calls. Two sweepers may run at once.
SWEEPS: dict[str, float] = {
    "backend.accounts.services.delete_expired": 3600,
    "backend.recordings.screening.sweep": 0.2,
    "backend.operations.clock.sweep": 1,
    "backend.operations.health.look_at_broker": 5,
    "backend.operations.health.send_heartbeat": 60,
    "backend.operations.notices.sweep": 60,
    "backend.home.upkeep.back_up_daily": 600,
    "backend.operations.retention.apply": 3600,
    "backend.alerts.watchdog.sweep": 10,
    "backend.alerts.digest.sweep": 600,
    "backend.portal.beat_hours.keep_ahead": 120,
    "backend.portal.trends.keep_ahead": 600,
}

# Where the addresses that users give for their alerts may lead, beside the public Internet.
ALLOW_PRIVATE_CHANNELS = environment.flag("HOLTERLINE_ALLOW_PRIVATE_CHANNELS")
CHANNEL_NETWORKS = alerts_config.channel_networks()
# How long a worker waits for a channel before it leaves the waiting to another thread.
CHANNEL_HAND_OVER_S = 0.25
globals().update(alerts_config.email_settings(PUBLIC_URL))

REST_FRAMEWORK = {
    "DEFAULT_SCHEMA_CLASS": "drf_spectacular.openapi.AutoSchema",
    "DEFAULT_AUTHENTICATION_CLASSES": [],
    "DEFAULT_PARSER_CLASSES": ["rest_framework.parsers.JSONParser"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "EXCEPTION_HANDLER": "backend.api.errors.handle",
    "UNAUTHENTICATED_USER": None,
}
SPECTACULAR_SETTINGS = {
    "TITLE": "Holterline device API",
    "DESCRIPTION": "What a gateway says to the server. A device's token belongs to one patient.",
    "VERSION": "1",
    "SERVE_INCLUDE_SCHEMA": False,
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "SIDECAR",
    "COMPONENT_SPLIT_REQUEST": True,
}

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {
        "line": {
            "class": "backend.accounts.log_format.PrivateFormatter",
            "format": "%(asctime)s %(levelname)s %(name)s: %(message)s",
        }
    },
    "handlers": {"console": {"class": "logging.StreamHandler", "formatter": "line"}},
    "root": {"handlers": ["console"], "level": "WARNING"},
    "loggers": {
        "django": {"handlers": [], "level": "WARNING"},
        "axes": {"level": "ERROR"},
        "waitress.queue": {"level": "ERROR"},
    },
}
