"""What programs outside rely on, as plain data. `record` runs this file in each release."""

import inspect
import json
from importlib import import_module
from pkgutil import resolve_name

from django.core.management import get_commands, load_command_class
from drf_spectacular.generators import SchemaGenerator

OWN_APPS = ("audiofp_site", "library", "search")
FUNCTIONS = [
    # Named in docs/architecture.md
    "library.tracks.add_upload",
    "search.indexing.index_track",
    "search.identify.identify",
    "search.engine.clips.search_clip",
    "search.engine.search.search",
    "search.engine.occurrences.find_occurrences",
    "search.engine.matches.run_pass",
    *(f"search.engine.types.Index.{name}" for name in ("seconds", "lookup", "peaks", "chroma")),
    # Named in queued tasks and schedules
    "library.playback.convert",
    "search.jobs.run_next",
    "search.tasks.find_duplicates",
    "search.tasks.index_next",
    "search.tasks.sweep",
]


def describe():
    import_module("library.api.schema")  # It registers the ways to log in.
    described = {
        "openapi": SchemaGenerator().get_schema(public=True),
        "commands": {
            name: flags(load_command_class(app, name).create_parser("audiofp", name))
            for name, app in sorted(get_commands().items())
            if app in OWN_APPS
        },
        "functions": {name: arguments(resolve_name(name)) for name in FUNCTIONS},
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
    return {
        name: {
            "position": None if each.kind is each.KEYWORD_ONLY else position,
            "required": each.default is each.empty and not str(each).startswith("*"),
        }
        for position, (name, each) in enumerate(inspect.signature(function).parameters.items())
    }
