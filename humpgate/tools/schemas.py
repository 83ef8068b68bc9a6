"""A JSON Schema for the payload of every topic, generated from the models."""

import json

from pydantic.json_schema import GenerateJsonSchema

from humpgate.service.broker.topics import COMMANDS, TOPICS


def schema_files() -> dict[str, str]:
    """The text of each, by file name."""
    files = {}
    for topic in TOPICS:
        schema = topic.model.model_json_schema(
            mode="validation" if topic.path in COMMANDS else "serialization"
        )
        heading = {
            "$schema": GenerateJsonSchema.schema_dialect,
            "$comment": f"humpgate/<site>/{topic.filter}",
        }
        files[f"{topic.name}.json"] = json.dumps(heading | schema, indent=2, ensure_ascii=False) + "\n"
    return files
