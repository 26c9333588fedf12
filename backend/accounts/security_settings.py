"""The settings behind docs/security.md. backend/settings.py takes all of them."""

from datetime import timedelta
from urllib.parse import urlsplit

from backend.core import environment

_URL = urlsplit(environment.address("HOLTERLINE_URL"))
_TLS = _URL.scheme == "https"

SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = SECURE_SSL_REDIRECT = _TLS
SECURE_SSL_HOST = _URL.netloc or None
# Probes reach a web process directly, behind the proxy.
SECURE_REDIRECT_EXEMPT = [r"^health(/|$)", r"^metrics/?$"]
# With it, a browser would not let a family accept their own certificate.
_HSTS = _TLS and not environment.flag("HOLTERLINE_HOME")
SECURE_HSTS_SECONDS = 365 * 86400 if _HSTS else 0
SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = _HSTS

CONTENT_SECURITY_POLICY = {
    "DIRECTIVES": {
        "default-src": ["'self'"],
        "img-src": ["'self'", "data:"],
        "object-src": ["'none'"],
        "base-uri": ["'none'"],
        "form-action": ["'self'"],
        "frame-ancestors": ["'none'"],
    }
}

LOGIN_URL = LOGOUT_REDIRECT_URL = "accounts:login"
LOGIN_REDIRECT_URL = "/"
AUTHENTICATION_BACKENDS = ["axes.backends.AxesStandaloneBackend", "django.contrib.auth.backends.ModelBackend"]
_VALIDATORS = "django.contrib.auth.password_validation."
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": _VALIDATORS + "MinimumLengthValidator", "OPTIONS": {"min_length": 10}},
    {"NAME": _VALIDATORS + "CommonPasswordValidator"},
    {"NAME": _VALIDATORS + "NumericPasswordValidator"},
    {
        "NAME": _VALIDATORS + "UserAttributeSimilarityValidator",
        # It compares letters in any order, so at its default it refuses good phrases by chance.
        "OPTIONS": {"user_attributes": ["email", "name"], "max_similarity": 0.9},
    },
]

REQUIRE_TOTP_FOR_STAFF = environment.flag("HOLTERLINE_REQUIRE_TOTP")
OTP_TOTP_ISSUER = "Holterline"

# throttling.py explains the counters.
AXES_LOCKOUT_PARAMETERS = [["username", "ip_address"]]
AXES_USERNAME_FORM_FIELD = "username"
AXES_USERNAME_CALLABLE = "backend.accounts.throttling.counter_name"
AXES_CLIENT_IP_CALLABLE = "backend.accounts.throttling.network_of"
AXES_FAILURE_LIMIT = "backend.accounts.throttling.limit_of"
AXES_LOCKOUT_CALLABLE = "backend.accounts.throttling.refusal"
AXES_COOLOFF_TIME = timedelta(minutes=15)
AXES_RESET_ON_SUCCESS = True
AXES_RESET_COOL_OFF_ON_FAILURE_DURING_LOCKOUT = False
AXES_DISABLE_ACCESS_LOG = True
AXES_ENABLE_ADMIN = AXES_VERBOSE = False
AXES_SENSITIVE_PARAMETERS = ["username", "ip_address", "csrfmiddlewaretoken", "next"]
AXES_SENSITIVE_PARAMETERS += ["new_password1", "new_password2", "confirmation"]
