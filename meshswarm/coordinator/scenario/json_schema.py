"""The JSON Schema of a scenario file, for editors. It covers every protocol that is installed."""

from typing import Any

from pydantic.json_schema import models_json_schema

from meshswarm.coordinator.scenario.keys import Scenario
from meshswarm.registry import find_protocol, protocol_names


def scenario_schema() -> dict[str, Any]:
    settings = {name: find_protocol(name).settings_type() for name in protocol_names()}
    models: dict[Any, None] = dict.fromkeys([Scenario, *settings.values()])
    references, schema = models_json_schema([(model, "validation") for model in models])
    definitions = schema["$defs"]

    def definition(model: Any) -> Any:
        return definitions[references[model, "validation"]["$ref"].rpartition("/")[2]]

    definitions["ProtocolChoice"]["properties"]["name"]["examples"] = list(settings)
    definitions["ProtocolChoice"]["allOf"] = [
        {
            "if": {"properties": {"name": {"const": name}}},
            "then": {**definition(model), "properties": {"name": True, **definition(model)["properties"]}},
        }
        for name, model in settings.items()
    ]
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **definition(Scenario),
        "$defs": definitions,
    }
