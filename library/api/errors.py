"""Every failure of the API as `{"error": {"code", "message"}}`."""

import logging
from typing import Any, NoReturn

from django.conf import settings
from django.core import exceptions as django_exceptions
from django.http import Http404
from django.urls import reverse
from rest_framework import exceptions
from rest_framework.response import Response
from rest_framework.views import APIView

from library import storage
from library.accounts.request_limit import refusal_message
from library.errors import Refusal

logger = logging.getLogger(__name__)

# A refusal that is not listed is the request's own fault: 400.
STATUS_OF_REFUSAL = {
    "no_collection": 403,
    "permission_denied": 403,
    "fingerprints_only": 404,
    "missing_file": 404,
    "not_found": 404,
    "already_named": 409,
    "duplicate": 409,
    "last_manager": 409,
    "not_finished": 409,
    "too_large": 413,
    "too_many_jobs": 429,
    "too_many_searches": 429,
    "index_damaged": 500,
    "disk_full": 507,
}
SEARCH_RETRY_S = 5


def handle(error: Exception, context: dict[str, Any]) -> Response:
    error = _as_api_error(error)
    if isinstance(error, Refusal):
        status = STATUS_OF_REFUSAL.get(error.code, 400)
        headers = {"Retry-After": str(SEARCH_RETRY_S)} if status == 429 else {}
        return Response({"error": error.as_json()}, status, headers=headers)
    if isinstance(error, exceptions.ValidationError):
        fields = _messages_by_field(error.detail)
        message = " ".join(f"{name}: {' '.join(texts)}" for name, texts in fields.items())
        return Response({"error": {"code": "invalid", "message": message, "fields": fields}}, 400)
    if isinstance(error, exceptions.APIException):
        body = {"code": error.get_codes(), "message": str(error.detail)}
        headers = {}
        if challenge := getattr(error, "auth_header", None):
            headers["WWW-Authenticate"] = challenge
        if wait_s := getattr(error, "wait", None):
            headers["Retry-After"] = str(wait_s)
            body |= {"code": "too_many_requests", "message": refusal_message(wait_s)}
        return Response({"error": body}, error.status_code, headers=headers)
    logger.error("The API failed on %r", context["request"].path, exc_info=error)
    failure = Refusal("server_error", "Something went wrong on the server. Its log says what.")
    return Response({"error": failure.as_json()}, 500)


def _as_api_error(error: Exception) -> Exception:
    match error:
        case Http404() | django_exceptions.ObjectDoesNotExist():
            return exceptions.NotFound()
        case django_exceptions.PermissionDenied():
            return exceptions.PermissionDenied()
        case django_exceptions.RequestDataTooBig():
            limit = settings.DATA_UPLOAD_MAX_MEMORY_SIZE
            return Refusal("too_large", f"Apart from its file, a request may hold {limit} bytes.")
        case django_exceptions.SuspiciousOperation() | django_exceptions.BadRequest():
            return exceptions.ParseError(str(error))
        case RecursionError():
            return exceptions.ParseError("The JSON is nested too deeply.")
    return storage.as_disk_full(error) or error


def _messages_by_field(detail: Any) -> dict[str, list[str]]:
    if not isinstance(detail, dict):
        detail = {"request": detail}
    return {str(name): _messages(value) for name, value in detail.items()}


def _messages(detail: Any) -> list[str]:
    if isinstance(detail, dict | list):
        parts = detail.values() if isinstance(detail, dict) else detail
        return [message for part in parts for message in _messages(part)]
    return [str(detail)]


class UnknownRoute(APIView):
    schema = None

    def http_method_not_allowed(self, request: Any, *args: Any, **kwargs: Any) -> NoReturn:
        raise exceptions.NotFound(
            f"There is no such route. Routes end with a slash; {reverse('api:docs')} lists them."
        )

    options = http_method_not_allowed
