"""`meshswarm scenarios`."""

import json
from typing import Annotated

import typer

from meshswarm.coordinator.scenario.document import Document
from meshswarm.coordinator.scenario.keys import bundled_scenarios
from meshswarm.errors import InputError, suggest


def scenarios(
    name: Annotated[str | None, typer.Argument(help="Print this one, to copy and edit.")] = None,
    schema: Annotated[
        bool, typer.Option("--schema", help="Print the JSON Schema of a scenario file.")
    ] = False,
) -> None:
    """List the bundled scenarios, or print one."""
    bundled = bundled_scenarios()
    if schema:
        from meshswarm.coordinator.scenario.json_schema import scenario_schema

        print(json.dumps(scenario_schema(), indent=1))
    elif name is None:
        width = max(map(len, bundled))
        for known, path in bundled.items():
            print(f"{known:<{width}}  {Document.read(path).data['description']}")
    elif name in bundled:
        print(bundled[name].read_text(encoding="utf-8"), end="")
    else:
        raise InputError(f"there is no bundled scenario {name!r}", hint=suggest(name, bundled))
