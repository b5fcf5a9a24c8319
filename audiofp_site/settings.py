"""Every setting. The AUDIOFP_* variables are described in docs/configuration.md."""

import os
from datetime import timedelta
from pathlib import Path
from typing import Any

import dj_database_url
import platformdirs

from audiofp_site import __version__, cluster_settings
from audiofp_site import environment as env
from audiofp_site.api_settings import REST_FRAMEWORK, SPECTACULAR_SETTINGS  # noqa: F401

VERSION = __version__
PACKAGE_DIR = Path(__file__).resolve().parent
_data_dir = Path(env.text("DATA_DIR", platformdirs.user_data_dir("audiofp")))
DATA_DIR = env.private_folder(_data_dir.expanduser().resolve())
CACHE_DIR = env.private_folder(DATA_DIR / "cache")
TEMP_DIR = env.private_folder(DATA_DIR / "tmp")
if os.access(CACHE_DIR, os.W_OK):
    os.environ.setdefault("NUMBA_CACHE_DIR", str(CACHE_DIR / "numba"))

SECRET_KEY = env.text("SECRET_KEY") or env.stored_secret_key(DATA_DIR)
DEBUG = False
FIRST_ADMINISTRATOR = env.text("ADMIN_USER"), env.text("ADMIN_PASSWORD")

# The address that people use, and all that follows from it.
_public = env.public_url()
PUBLIC_URL = _public.geturl()
ALLOWED_HOSTS = ["localhost", "127.0.0.1", "[::1]"]
if PUBLIC_URL:
    ALLOWED_HOSTS.append(_public.netloc.removesuffix(f":{_public.port}"))
    CSRF_TRUSTED_ORIGINS = [f"{_public.scheme}://{_public.netloc}"]
FORCE_SCRIPT_NAME = _public.path or None
SESSION_COOKIE_PATH = CSRF_COOKIE_PATH = _public.path or "/"
TRUSTED_PROXIES = env.words("TRUSTED_PROXY", "127.0.0.1, ::1" if PUBLIC_URL else "")
if _public.scheme == "https":
    SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = SECURE_SSL_REDIRECT = True
    SECURE_SSL_HOST = _public.netloc
    SECURE_REDIRECT_EXEMPT = [r"(^|/)healthz$"]
    SECURE_HSTS_SECONDS = 30 * 24 * 3600
    # HSTS for subdomains and its preloading bind a whole domain, which is not this site's to do.
    SILENCED_SYSTEM_CHECKS = ["security.W005", "security.W021"]
else:
    SECURE_CROSS_ORIGIN_OPENER_POLICY = None  # Over plain HTTP, browsers only complain about it.

# Limits
MAX_UPLOAD_BYTES = env.number("MAX_UPLOAD_MB", 16_384) * 2**20
MAX_DURATION_S = env.number("MAX_DURATION_HOURS", 36) * 3600
REQUESTS_PER_MINUTE = env.number("REQUESTS_PER_MINUTE", 3000)
SEARCHES_AT_ONCE = env.number("SEARCHES_AT_ONCE", 2)
CLIP_RETENTION = timedelta(hours=1)
WATCH_ROOTS = [Path(root) for root in env.text("WATCH_ROOTS").split(os.pathsep) if root]
LEGACY_CODE_PAGE = env.code_page("LEGACY_CODE_PAGE")
IGNORE = [pattern.strip() for pattern in env.text("IGNORE").split(":") if pattern.strip()]

# Streams
ALLOWED_NETWORKS = env.networks("ALLOWED_NETWORKS")
STREAMS_PER_PERSON = env.number("STREAMS_PER_PERSON", 20)
STREAM_KEEP = timedelta(hours=env.number("STREAM_KEEP_HOURS", 48, least=0))
STREAM_KEEP_BYTES = env.number("STREAM_KEEP_MB", 4096, least=0) * 2**20
LOOK_BACK = timedelta(days=env.number("LOOK_BACK_DAYS", 90, least=0))
LOOK_BACK_BYTES = env.number("LOOK_BACK_MB", 10240, least=0) * 2**20

# The search cluster
SEARCH_CLUSTER, LOCAL_SEARCH_WORKERS, CLUSTER_TLS_FILES = cluster_settings.read()
SHARD_S = env.decimal("SHARD_HOURS", 500, least=0.001, most=10_000) * 3600
SHARD_COPIES = env.number("SHARD_COPIES", 1)
MOST_DIRECT_S = env.number("DIRECT_HOURS", 2000, least=0) * 3600

# Patience
HEARTBEAT_TIMEOUT_S = env.number("HEARTBEAT_TIMEOUT_S", 30)
DECODER_TIMEOUT_S = env.number("DECODER_TIMEOUT_S", 60)
WATCH_SETTLE_S = env.number("WATCH_SETTLE_S", 30)

INSTALLED_APPS = [
    "audiofp_site",
    "library",
    "search",
    # The admin's modules are loaded with the URLs, so that commands start without them.
    "django.contrib.admin.apps.SimpleAdminConfig",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.humanize",
    "django.contrib.messages",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "axes",
    "django_filters",
    "django_q",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "rest_framework",
]
MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "csp.middleware.CSPMiddleware",
    "library.submissions.middleware.OnceMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.auth.middleware.LoginRequiredMiddleware",
    "library.accounts.request_limit.RequestLimitMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "library.api.ignored.IgnoredInputMiddleware",
    "axes.middleware.AxesMiddleware",
]
ROOT_URLCONF = "audiofp_site.urls"
WSGI_APPLICATION = "audiofp_site.wsgi.application"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        # A wheel carries the templates inside this package, where APP_DIRS finds them.
        "DIRS": [] if (PACKAGE_DIR / "templates").is_dir() else [PACKAGE_DIR.parent / "templates"],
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

DATABASES: dict[str, Any] = {
    "default": {
        "ENGINE": "library.database.sqlite",
        "NAME": DATA_DIR / "audiofp.sqlite3",
        "CONN_MAX_AGE": None,
        "OPTIONS": {
            "transaction_mode": "IMMEDIATE",
            "timeout": 60,
            "init_command": (
                "PRAGMA journal_mode=WAL; PRAGMA synchronous=NORMAL;"
                "PRAGMA journal_size_limit=67108864; PRAGMA mmap_size=2147418112"
            ),
        },
    }
}
if _url := env.url("DATABASE_URL", "postgres://user:password@host/name", "postgres", "postgresql"):
    DATABASES["default"] = dj_database_url.parse(_url, conn_max_age=600, conn_health_checks=True)
    DATABASES["default"].setdefault("OPTIONS", {}).setdefault("connect_timeout", 10)
    # Such a cursor outlives its transaction, and a pooler gives the next one another connection.
    DATABASES["default"]["DISABLE_SERVER_SIDE_CURSORS"] = True
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

WEB_THREADS = env.number("WEB_THREADS", 32)
REDIS_URL = env.url("REDIS_URL", "redis://host:6379/0", "redis", "rediss", "unix")
WORKERS = env.number("WORKERS", min(os.cpu_count() or 1, 4))
_database_broker = {"orm": "default", "broker_class": "library.work.broker.OrderedBroker"}
Q_CLUSTER: dict[str, Any] = {
    "name": "audiofp",
    **({"redis": REDIS_URL} if REDIS_URL else _database_broker),
    "workers": WORKERS,
    "queue_limit": 1,
    "bulk": 1,
    "timeout": 3 * 3600,
    # A lease that starts at prefetch and is never renewed: it must outlast the wait and the run.
    "retry": 12 * 3600,
    "ack_failures": True,
    "save_limit": -1,
    "catch_up": False,
}

AUTH_USER_MODEL = "library.User"
AUTHENTICATION_BACKENDS = [
    "axes.backends.AxesStandaloneBackend",
    "django.contrib.auth.backends.ModelBackend",
]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}Validator"}
    for name in ("UserAttributeSimilarity", "MinimumLength", "CommonPassword", "NumericPassword")
]
LOGIN_URL = "login"
LOGIN_REDIRECT_URL = "search"
LOGOUT_REDIRECT_URL = "login"
OIDC_ISSUER = env.url("OIDC_ISSUER", "https://id.example.org/realms/home", "https", "http")
OIDC_CLIENT_ID = env.text("OIDC_CLIENT_ID")
OIDC_CLIENT_SECRET = env.text("OIDC_CLIENT_SECRET")
OIDC_NAME = env.text("OIDC_NAME", "single sign-on")
OIDC_SCOPES = env.words("OIDC_SCOPES")
OIDC_GROUP = env.text("OIDC_GROUP")
OIDC_ADMIN_GROUP = env.text("OIDC_ADMIN_GROUP")
OIDC_GROUPS_CLAIM = env.text("OIDC_GROUPS_CLAIM", "groups")
OIDC_TENANTS = [tenant.lower() for tenant in env.words("OIDC_TENANTS")]
env.both_or_neither("OIDC_ISSUER", "OIDC_CLIENT_ID")
# A stranger's guesses lock out only the stranger's address, and only for a while.
AXES_LOCKOUT_PARAMETERS = [["username", "ip_address"]]
AXES_FAILURE_LIMIT = 10
AXES_COOLOFF_TIME = timedelta(minutes=10)
AXES_RESET_COOL_OFF_ON_FAILURE_DURING_LOCKOUT = False
AXES_RESET_ON_SUCCESS = True
AXES_LOCKOUT_TEMPLATE = "429.html"
AXES_ENABLE_ADMIN = False
AXES_DISABLE_ACCESS_LOG = True

CONTENT_SECURITY_POLICY = {
    "DIRECTIVES": {
        "default-src": ["'self'"],
        "img-src": ["'self'", "data:"],
        "media-src": ["'self'", "blob:"],
        "object-src": ["'none'"],
        "base-uri": ["'none'"],
        "form-action": ["'self'"],
        "frame-ancestors": ["'none'"],
    }
}

STATIC_URL = f"{_public.path}/static/"
# Served from where they lie, so that there is no collectstatic step to forget.
WHITENOISE_USE_FINDERS = True
WHITENOISE_MIMETYPES = {".webmanifest": "application/manifest+json"}
MEDIA_ROOT = Path(env.text("MEDIA_DIR", str(DATA_DIR / "media"))).expanduser().resolve()
STORAGES: dict[str, Any] = {
    "default": {"BACKEND": "django.core.files.storage.FileSystemStorage"},
    "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"},
}
S3_BUCKET = env.text("S3_BUCKET")
_s3_endpoint = env.url("S3_ENDPOINT", "https://s3.example.org", "http", "https")
if S3_BUCKET:
    STORAGES["default"] = {
        "BACKEND": "library.storage.s3.Storage",
        "OPTIONS": {
            "bucket_name": S3_BUCKET,
            "endpoint_url": _s3_endpoint or None,
            "file_overwrite": False,
        },
    }
FILE_UPLOAD_TEMP_DIR = TEMP_DIR
DATA_UPLOAD_MAX_NUMBER_FILES = 1000

TIME_ZONE = "UTC"
USE_I18N = False

_log_level = env.choice("LOG_LEVEL", "info", "debug", "warning", "error").upper()
LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {
        "safe": {
            "class": "audiofp_site.logs.SafeFormatter",
            "format": "%(asctime)s %(levelname)s %(name)s: %(message)s",
            "datefmt": "%Y-%m-%dT%H:%M:%SZ",
        }
    },
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "safe"}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {
        **{name: {"level": _log_level} for name in ("audiofp_site", "library", "search")},
        "django": {"level": "WARNING"},
        "django-q": {"level": "INFO" if _log_level == "DEBUG" else "WARNING"},
        "waitress.queue": {"level": "ERROR"},
    },
}
