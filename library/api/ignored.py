"""Telling a caller which parts of its request were not used.

Such a request is not refused, since a released client may send more than a route takes. What each
route takes is read from its OpenAPI operation, so a new route or field needs nothing here.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple
from urllib.parse import quote

from django.core.exceptions import SuspiciousOperation
from django.http import HttpRequest, HttpResponseBase
from django.utils.datastructures import MultiValueDict
from rest_framework.exceptions import APIException

from library.errors import Refusal

KEY, HEADER = "ignored_input", "AudioFP-Ignored-Input"
MOST_NAMED, NAME_CHARACTERS = 40, 40  # A proxy takes only a few kilobytes of headers.
UNKNOWN = "This route does not take it."
REPEATED = "It was given more than once, and only one value was used."
BOOLEANS = ("true", "false", "1", "0")

Schemas = dict[str, dict[str, Any]]  # by the names of fields
Found = Iterator[tuple[str, str]]  # a name, and why it was not used


class Inputs(NamedTuple):
    query: Schemas
    body: Schemas
    components: Schemas


def note(response: HttpResponseBase, names: list[str], why: str) -> None:
    """For fields that the route takes, but could not use this time."""
    setattr(response, KEY, dict.fromkeys(names, why))


class IgnoredInputMiddleware:
    def __init__(self, get_response: Callable[[HttpRequest], HttpResponseBase]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponseBase:
        response = self.get_response(request)
        if not hasattr(response, "renderer_context"):  # a file, in place of JSON
            _tell(request, response)
        return response

    def process_template_response(self, request: HttpRequest, response: Any) -> HttpResponseBase:
        if hasattr(response, "renderer_context"):
            _tell(request, response)
        return response


def _tell(request: HttpRequest, response: Any) -> None:
    view = request.resolver_match.func if request.resolver_match else None
    is_described = getattr(getattr(view, "cls", None), "schema", None) is not None
    if not is_described or response.status_code >= 300 or request.method == "OPTIONS":
        return
    body = _body(response)
    if not (request.GET or body):
        return
    inputs = _inputs(view, "GET" if request.method == "HEAD" else request.method)
    found = [*getattr(response, KEY, {}).items(), *_unused(request.GET, body, inputs)]
    if ignored := {name[:NAME_CHARACTERS]: why for name, why in found[:MOST_NAMED]}:
        names = (quote(name, errors="replace")[:NAME_CHARACTERS] for name in ignored)
        response[HEADER] = ", ".join(names)
        if isinstance(getattr(response, "data", None), dict):
            response.data = {**response.data, KEY: ignored}


def _body(response: Any) -> Mapping[str, Any]:
    """Of a route that takes none, it is read only now, and may be anything."""
    if not hasattr(response, "renderer_context"):
        return {}
    try:
        body = response.renderer_context["request"].data
    except (APIException, Refusal, SuspiciousOperation, RecursionError):
        body = True
    return body if isinstance(body, Mapping) else {"body": body}


def _unused(query: MultiValueDict, body: Mapping[str, Any], inputs: Inputs) -> Found:
    for name, values in query.lists():
        if name not in inputs.query:
            yield name, "It belongs in the body." if name in inputs.body else UNKNOWN
        elif len(values) + (name in body) > 1 and not _is_list(inputs.query[name]):
            yield name, REPEATED
        elif "page" in inputs.query and not _is_understood(name, values[-1], inputs.query[name]):
            yield name, "Its value is empty, or of the wrong kind."
    if isinstance(body, MultiValueDict):
        for name, values in body.lists():
            schema = inputs.body.get(name.partition("[")[0])  # A list may come as `labels[0]`.
            if schema is None or ("[" in name and not _is_list(schema)):
                if name != "csrfmiddlewaretoken":
                    yield name, UNKNOWN
            elif len(values) > 1 and not _is_list(schema):
                yield name, REPEATED
    else:
        yield from _unknown_keys(body, inputs.body, inputs.components)


def _unknown_keys(sent: Mapping[str, Any], known: Schemas, components: Schemas) -> Found:
    for name, value in sent.items():
        if name not in known:
            yield name, UNKNOWN
        elif inner := _properties(known[name].get("items", known[name]), components):
            objects = [each for each in _listed(value) if isinstance(each, dict)]
            keys = {key: item for each in objects for key, item in each.items()}
            for key, why in _unknown_keys(keys, inner, components):
                yield f"{name}.{key}", why


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _is_list(schema: dict[str, Any]) -> bool:
    """Whether each value of a repeated name is used. A list with commas is a single value."""
    return schema.get("type") == "array" and schema.get("explode", True)


def _is_understood(name: str, value: str, schema: dict[str, Any]) -> bool:
    """The filters and pages of a list pass over these values, where a form would refuse them."""
    if schema.get("type") == "boolean":
        return value.lower() in BOOLEANS
    if name == "page_size":
        return value.isdecimal() and bool(value.strip("0"))
    return bool(value.strip())


@cache
def _inputs(callback: Any, method: str) -> Inputs:
    # Here, since only the API needs these slow imports.
    from drf_spectacular.generators import SchemaGenerator

    from library.api.schema_view import DESCRIBING

    generator = SchemaGenerator()
    with DESCRIBING:
        view = generator.create_view(callback, method)
        operation = view.schema.get_operation("/", "", "", method, generator.registry) or {}
    components = generator.registry.build({}).get("schemas", {})
    query = {
        each["name"]: each["schema"] | {"explode": each.get("explode", True)}
        for each in operation.get("parameters", [])
        if each["in"] == "query"
    }
    body: Schemas = {}
    for content in operation.get("requestBody", {}).get("content", {}).values():
        body |= _properties(content["schema"], components)
    return Inputs(
        body if getattr(view, "takes_fields_in_query", False) else query, body, components
    )


def _properties(schema: dict[str, Any], components: Schemas) -> Schemas:
    if "$ref" in schema:
        schema = components[schema["$ref"].rpartition("/")[2]]
    return schema.get("properties", {})
