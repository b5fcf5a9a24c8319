"""What programs outside rely on, as plain data. `record` runs this file in each release."""

import ast
import dataclasses
import inspect
import json
import re
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

from django.apps import apps
from django.core.management import get_commands, load_command_class
from drf_spectacular.generators import SchemaGenerator

OWN_APPS = ("audiofp_site", "library", "search")
DOTTED_NAME = re.compile(rf"({'|'.join(OWN_APPS)})(\.\w+){{2,}}")
INDEX_METHODS = ("seconds", "lookup", "peaks", "chroma")
SCAN_METHODS = ("hear", "finish", "matches", "forget")
# What docs/architecture.md has named at a release.
DOCUMENTED = [
    "library.tracks.add_upload",
    "library.albums.regroup",
    "search.indexing.index_track",
    "search.identify.identify",
    "search.engine.clips.search_clip",
    "search.engine.search.search",
    "search.engine.matches.run_pass",
    "search.engine.passes.BY_METHOD",
    "search.engine.passes.in_order",
    "search.engine.passes.Pass.nominate",
    "search.engine.parameters.FORMAT_VERSION",
    "search.engine.occurrences.find_occurrences",
    "search.engine.occurrences.Scan",
    *(f"search.engine.occurrences.Scan.{name}" for name in SCAN_METHODS),
    *(f"search.engine.types.Index.{name}" for name in INDEX_METHODS),
    "search.engine.memory.MemoryIndex",
    *(f"search.engine.memory.MemoryIndex.{name}" for name in INDEX_METHODS),
]


def syntax_nodes():
    """Of all the code but settings and migrations, whose dotted names are for Django."""
    for app in OWN_APPS:
        for path in Path(apps.get_app_config(app).path).rglob("*.py"):
            if "settings" not in path.name and "migrations" not in path.parent.name:
                yield from ast.walk(ast.parse(path.read_bytes()))


def queued_names():
    """The functions that the code names in a string, which is how it queues and schedules them."""
    names = set()
    for node in syntax_nodes():
        if isinstance(node, ast.Constant) and DOTTED_NAME.fullmatch(str(node.value)):
            with suppress(ImportError, AttributeError):
                if inspect.isroutine(resolve_name(node.value)):
                    names.add(node.value)
    return sorted(names)


def is_own_method(member):
    return inspect.isfunction(member) or inspect.ismethod(member)


def package_names():
    """`audiofp`'s names, and its classes' methods. The first releases have no such package."""
    try:
        package = import_module("audiofp")
    except ImportError:
        return []
    names = []
    for name in package.__all__:
        members = inspect.getmembers(getattr(package, name), is_own_method)
        names += [name, *(f"{name}.{each}" for each, _ in members if not each.startswith("_"))]
    return [f"audiofp.{name}" for name in names]


def describe(names=None):
    """`names` are the functions and classes to describe. Those that are gone are left out."""
    import_module("library.api.schema")  # It registers the ways to log in.
    queued, functions = queued_names(), {}
    for name in names or [*DOCUMENTED, *package_names(), *queued]:
        with suppress(ImportError, AttributeError):
            functions[name] = arguments(resolve_name(name))
    described = {
        "openapi": SchemaGenerator().get_schema(public=True),
        "commands": {
            name: flags(load_command_class(app, name).create_parser("audiofp", name))
            for name, app in sorted(get_commands().items())
            if app in OWN_APPS
        },
        "functions": functions,
        "queued": queued,
    }
    return json.loads(json.dumps(described, default=str))


def flags(parser):
    described = {}
    positionals = [action for action in parser._actions if not action.option_strings]
    for action in parser._actions:
        kind = {int: "integer", float: "number"}.get(action.type, "text")
        for name in action.option_strings or [f"argument {positionals.index(action) + 1}"]:
            described[name] = {
                "type": "switch" if action.nargs == 0 else kind,
                "many": action.nargs in ("+", "*"),
                "choices": list(action.choices or []),
                "required": action.required,
            }
    return described


def arguments(function):
    if not callable(function):
        return {}
    if dataclasses.is_dataclass(function) and function.__module__.startswith("audiofp."):
        # Only `audiofp` makes its results, so their fields may grow and change places.
        fields = dataclasses.fields(function)
        return {each.name: {"position": None, "required": False} for each in fields}
    return {
        name: {
            "position": None if each.kind is each.KEYWORD_ONLY else position,
            "required": each.default is each.empty and not str(each).startswith("*"),
        }
        for position, (name, each) in enumerate(inspect.signature(function).parameters.items())
    }
