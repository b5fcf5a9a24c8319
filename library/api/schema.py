"""What the OpenAPI schema cannot read from the views: the logins, the errors and the subpath."""

from typing import Any

from django.urls import get_script_prefix
from drf_spectacular import openapi
from drf_spectacular.authentication import SessionScheme
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from drf_spectacular.utils import OpenApiResponse
from rest_framework import serializers


class ErrorSerializer(serializers.Serializer):
    code = serializers.CharField(help_text="Stable, for programs.")
    message = serializers.CharField(help_text="For people. The wording may change.")


class RequestErrorSerializer(ErrorSerializer):
    def get_fields(self) -> dict[str, serializers.Field]:
        # `fields` is a property of every serializer, so it cannot be declared on the class.
        by_field = serializers.DictField(
            child=serializers.ListField(child=serializers.CharField()),
            required=False,
            help_text="With the code `invalid`: what is wrong with each field.",
        )
        return super().get_fields() | {"fields": by_field}


class FailureSerializer(serializers.Serializer):
    error = RequestErrorSerializer()


class AutoSchema(openapi.AutoSchema):
    def _get_response_bodies(self, direction: Any = "response") -> dict[str, Any]:
        failure = OpenApiResponse(FailureSerializer, "Refused. `error.code` says why.")
        return super()._get_response_bodies(direction) | {
            "4XX": self._get_response_for_code(failure, "4XX", ["application/json"])
        }


def add_server(result: dict[str, Any], **_: Any) -> dict[str, Any]:
    return result | {"servers": [{"url": get_script_prefix().rstrip("/") or "/"}]}


class BearerScheme(OpenApiAuthenticationExtension):
    target_class = "library.api.policies.BearerAuthentication"
    name = "token"

    def get_security_definition(self, auto_schema: openapi.AutoSchema) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer"}


class CookieScheme(SessionScheme):
    target_class = "library.api.policies.CookieAuthentication"
    name = "cookie"
