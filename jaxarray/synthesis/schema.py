"""A JSON Schema of the problem file, made from the tables that check it."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue

from jaxarray.problem.glossary import meaning, tables_in
from jaxarray.problem.problem import Problem
from jaxarray.synthesis.choose import METHOD_NAMES, method_named
from jaxarray.terms.term import GOALS


class _ForToml(GenerateJsonSchema):
    """TOML has no null, and no Python objects."""

    def nullable_schema(self, schema: Any) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: Any) -> JsonSchemaValue:
        if isinstance(schema.get("default"), int | float | str):
            return super().default_schema(schema)
        return self.generate_inner(schema["schema"])

    def handle_invalid_for_json_schema(self, schema: Any, error_info: str) -> JsonSchemaValue:
        return {"not": {}}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def problem_schema() -> JsonSchemaValue:
    """It knows the keys, types and ranges. Rules between keys are checked only by `Problem`."""
    schema = Problem.model_json_schema(schema_generator=_ForToml)
    tables = schema["$defs"]
    _add_settings(tables["Search"], tables)
    goals = {
        maximized: [n for n, t in GOALS.items() if t.maximized == maximized]
        for maximized in (False, True)
    }
    names = {
        ("Goal", "minimize"): goals[False],
        ("Goal", "maximize"): goals[True],
        ("Bounded", "figure"): [name for name, term in GOALS.items() if not term.varies_count],
        ("Search", "method"): METHOD_NAMES,
    }
    for (owner, key), known in names.items():
        tables[owner]["properties"][key] = {"enum": sorted(known)}
    places = {"": schema}
    for name, table, repeated in tables_in(Problem):
        if (own := tables.get(table.__name__)) is None:
            continue
        places[name], (outer, _, key) = own, name.rpartition(".")
        if repeated and "anyOf" not in (keys := places[outer]["properties"])[key]:
            keys[key] = {"anyOf": [keys[key], keys[key]["items"]]}  # [limit], for one [[limit]]
    for name, own in reversed(places.items()):
        own.pop("title", None)
        own["description"] = meaning(*name.rpartition(".")[::2])
        for key, entry in own["properties"].items():
            if words := meaning(name, key):
                entry["description"] = words
    head = {"$schema": _ForToml.schema_dialect, "title": "A jaxarray problem"}
    return head | schema | {"description": "What is wanted of an antenna array, and what may vary."}


def _add_settings(search: JsonSchemaValue, tables: JsonSchemaValue) -> None:
    """The keys of [search] that belong to the methods."""
    owners: dict[str, dict[str, JsonSchemaValue]] = {}
    for name in METHOD_NAMES:
        own = method_named(name).settings.model_json_schema(schema_generator=_ForToml)
        tables |= own.get("$defs", {})
        for key, entry in own.get("properties", {}).items():
            owners.setdefault(key, {})[name] = entry
    for key, entries in owners.items():
        kinds = list({repr(entry): entry for entry in entries.values()}.values())
        words = {"description": f"a setting of {', '.join(entries)}"}
        search["properties"][key] = (kinds[0] if len(kinds) == 1 else {"anyOf": kinds}) | words
    search["additionalProperties"] = False
