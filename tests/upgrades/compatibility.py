"""Whether a program that was written against one description still works against another.

Each description is flattened into places, such as `GET /tracks/ > 200 > title`, and what holds
there. A program may rely on every offer, and meets only the demands that it knew of.
"""

from collections import defaultdict


class Terms:
    def __init__(self, described):
        self.offers, self.demands = defaultdict(set), defaultdict(set)
        self.components = described["openapi"]["components"]["schemas"]
        for path, operations in described["openapi"]["paths"].items():
            for method, operation in operations.items():
                self.add_operation((f"{method.upper()} {path}",), operation)
        for command, flags in described["commands"].items():
            self.offers[(command,)].add("exists")
            for name, flag in flags.items():
                self.add_input((command, name), flag["required"])
                self.offers[command, name] |= {f"is {flag['type']}", *takes(flag["choices"])}
                if flag["many"]:
                    self.offers[command, name].add("takes several")
        for function, arguments in described["functions"].items():
            self.offers[(function,)].add("exists")
            for name, argument in arguments.items():
                self.add_input((function, name), argument["required"])
                if argument["position"] is not None:
                    self.offers[function, name].add(f"is at position {argument['position']}")

    def add_input(self, place, is_required):
        self.offers[place].add("exists")
        if is_required:
            self.demands[place[:-1]].add(f"requires {place[-1]}")

    def add_operation(self, place, operation):
        self.offers[place].add("exists")
        for parameter in operation.get("parameters", []):
            self.add_input((*place, parameter["name"]), parameter.get("required"))
            self.add_schema((*place, parameter["name"]), parameter["schema"], is_sent=True)
        for media, body in operation.get("requestBody", {}).get("content", {}).items():
            self.add_schema((*place, media), body["schema"], is_sent=True)
        for status, response in operation["responses"].items():
            self.offers[(*place, status)].add("exists")
            for media, body in response.get("content", {}).items():
                self.add_schema((*place, status, media), body["schema"], is_sent=False)

    def add_schema(self, place, schema, is_sent):
        if "$ref" in schema:
            schema = self.components[schema["$ref"].rpartition("/")[2]]
        for part in (*schema.get("allOf", []), *schema.get("oneOf", []), *schema.get("anyOf", [])):
            self.add_schema(place, part, is_sent)
        offers, demands = self.offers[place], self.demands[place]
        offers |= {"exists", *takes(schema.get("enum", []))}
        offers |= {f"is {schema[key]}" for key in ("type", "format") if key in schema}
        required = schema.get("required", [])
        if is_sent:
            demands |= {f"requires {name}" for name in required}
        else:
            offers |= {f"always has {name}" for name in required}
        if schema.get("nullable"):
            (offers if is_sent else demands).add("may be null")
        parts = schema.get("properties", {}) | {
            "[]": schema.get("items"),
            "{}": schema.get("additionalProperties"),
        }
        for name, part in parts.items():
            if isinstance(part, dict):
                self.add_schema((*place, name), part, is_sent)


def takes(values):
    return {f"has the value {value!r}" for value in values}


def breaks(released, present):
    """What would stop a program of the release from working, a line each."""
    old, new = Terms(released), Terms(present)
    return sorted(
        f"{' > '.join(place)} {change} {term}"
        for place, offers in old.offers.items()
        for change, terms in (
            ("no longer", offers - new.offers[place]),
            ("now", new.demands[place] - old.demands[place]),
        )
        for term in terms
    )
