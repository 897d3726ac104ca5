"""Validators for the files in schemas/, read as a user would read them."""

import json
from pathlib import Path

import yaml
from jsonschema import Draft7Validator
from referencing import Registry, Resource

FOLDER = Path(__file__).parents[2] / "schemas"
SCHEMAS = {
    path.relative_to(FOLDER).as_posix(): json.loads(path.read_text())
    for path in FOLDER.rglob("*.json")
}
ASYNCAPI = yaml.safe_load((FOLDER / "asyncapi.yml").read_text())

_REGISTRY = Registry().with_resources(
    (name, Resource.from_contents(schema)) for name, schema in SCHEMAS.items()
)


def validator(name):
    """For a name such as `input` or `output/summary`."""
    return Draft7Validator(SCHEMAS[f"{name}.json"], registry=_REGISTRY)
