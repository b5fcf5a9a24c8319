"""Settings of Django REST framework and of its OpenAPI schema."""

from typing import Any

REST_FRAMEWORK: dict[str, Any] = {
    "DEFAULT_AUTHENTICATION_CLASSES": [
        "library.api.policies.BearerAuthentication",
        "library.api.policies.CookieAuthentication",
    ],
    "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAuthenticated"],
    "DEFAULT_THROTTLE_CLASSES": ["library.api.policies.RequestLimit"],
    "DEFAULT_CONTENT_NEGOTIATION_CLASS": "library.api.policies.IgnoreAccept",
    "DEFAULT_PARSER_CLASSES": [
        "rest_framework.parsers.JSONParser",
        "rest_framework.parsers.FormParser",
        "library.api.policies.UploadParser",
    ],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_FILTER_BACKENDS": ["django_filters.rest_framework.DjangoFilterBackend"],
    "DEFAULT_PAGINATION_CLASS": "library.api.policies.Pages",
    "DEFAULT_SCHEMA_CLASS": "library.api.schema.AutoSchema",
    "EXCEPTION_HANDLER": "library.api.errors.handle",
    # An error may quote what was sent, and a lone surrogate can be written only as an escape.
    "UNICODE_JSON": False,
}
SPECTACULAR_SETTINGS: dict[str, Any] = {
    "TITLE": "AudioFP",
    "DESCRIPTION": (
        "Add audio and video to a library, and find a clip in it. Send "
        "`Authorization: Bearer TOKEN`, or a login cookie. Times are seconds."
    ),
    "VERSION": "1",
    "SCHEMA_PATH_PREFIX": "/api/v1",
    "SERVE_INCLUDE_SCHEMA": False,
    "SERVE_PERMISSIONS": ["rest_framework.permissions.IsAuthenticated"],
    "COMPONENT_SPLIT_REQUEST": True,
    "PARSER_WHITELIST": ["rest_framework.parsers.JSONParser"],
    "POSTPROCESSING_HOOKS": [
        "drf_spectacular.hooks.postprocess_schema_enums",
        "library.api.schema.add_server",
    ],
    "ENUM_GENERATE_CHOICE_DESCRIPTION": False,
    "ENUM_NAME_OVERRIDES": {
        "ExchangeStatus": "search.models.Exchange.Status",
        "TrackStatus": "library.models.Track.Status",
        "DeliveryStatus": "search.models.Delivery.Status",
        "SearchStatus": "search.models.Search.Status",
        "StreamStatus": "search.models.Stream.Status",
    },
}
