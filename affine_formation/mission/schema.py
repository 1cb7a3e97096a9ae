"""The JSON Schema and the manual's table of keys, both made from the declarations in `keys`.

After a change to a key or a setting, `python -m affine_formation.mission.schema` rewrites both.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from affine_formation.mission.keys import MISSION
from affine_formation.mission.values import ANCHORS_ONLY, SPELLINGS, Key, Kind
from affine_formation.shipped import config_directory

TABLE_MARK = "<!-- The rest is written by `python -m affine_formation.mission.schema`. -->\n"


def schema_path() -> Path:
    """The path of the shipped JSON Schema."""
    return config_directory() / "mission.schema.json"


def schema_text() -> str:
    """The JSON Schema of a mission file, with which editors complete and check one."""
    schema = {"$schema": "http://json-schema.org/draft-07/schema#", **_schema(MISSION)}
    return json.dumps(schema, indent=1, ensure_ascii=False) + "\n"


def table_text() -> str:
    """Every key in Markdown: one table for the top level, and one for each key that holds others."""
    groups = {"Top level": list(_rows(MISSION, "", nested=False))}
    groups |= {f"`{name}`": list(_rows(key, "")) for name, key in MISSION.keys.items()}
    header = "| key | default | allowed | meaning |\n|---|---|---|---|\n"
    return "".join(f"\n### {title}\n\n{header}{''.join(rows)}" for title, rows in groups.items() if rows)


def _schema(key: Key) -> dict[str, Any]:
    schema = {"$ref": _pointer(key.same_as)} if key.same_as else _forms(key)
    if key.about:
        schema["description"] = f"{key.about} [{key.unit}]" if key.unit else key.about
    if key.default is not None:
        schema["default"] = key.default
    return schema


def _pointer(path: str) -> str:
    """Where the schema declares the key with this path."""
    pointer, key = "#", MISSION
    for name in path.split("."):
        pointer += f"{'/anyOf/0' if key.short else ''}/properties/{name}"
        key = key.keys[name]
    return pointer


def _forms(key: Key) -> dict[str, Any]:
    number = {"type": "number", "minimum": key.low, "maximum": key.high}
    if key.kind is Kind.NUMBER:
        return number
    if key.kind is Kind.NUMBERS:
        sizes = [{"type": "array", "items": number, "minItems": size, "maxItems": size} for size in key.sizes]
        return {"anyOf": sizes + [number] * (1 in key.sizes)}
    if key.kind is Kind.VALUE:
        return {"type": ["number", "boolean", "string", "array", "object"]}
    if key.kind is Kind.FLAG:
        return {"type": "boolean"}
    if key.kind is Kind.TEXT:
        return {"enum": list(key.choices)} if key.choices else {"type": ["string", "number"]}
    if key.item is None:
        return _section_forms(key)
    item = _schema(key.item)
    listed = {"type": ["array", "null"], "items": item, "maxItems": key.most}
    if key.kind is Kind.NAMED:
        named = {"type": ["object", "null"], "additionalProperties": item, "maxProperties": key.most}
        return {"anyOf": [named, listed]} if key.nameless else named
    return {"anyOf": [listed, item]} if key.lone else listed


def _section_forms(key: Key) -> dict[str, Any]:
    properties = {name: _schema(inner) for name, inner in key.keys.items()}
    required = [name for name, inner in key.keys.items() if inner.required and name not in SPELLINGS.values()]
    others = {other: name for other, name in SPELLINGS.items() if name in properties}
    section = {
        "type": ["object", "null"],
        "properties": properties
        | {other: {"description": f"Read as {name}."} for other, name in others.items()},
        "patternProperties": {f"^{ANCHORS_ONLY}": {}},
        "additionalProperties": False,
        **({"required": required} if required else {}),
    }
    return {"anyOf": [section, _forms(key.keys[key.short])]} if key.short else section


def _rows(holder: Key, prefix: str, nested: bool = True) -> Iterator[str]:
    for name, key in (holder.item or holder).keys.items():
        if key.same_as:
            continue
        default = (
            "required" if key.required else "" if key.default is None else f"`{json.dumps(key.default)}`"
        )
        yield f"| `{prefix}{name}` | {default.replace(chr(34), '')} | {_allowed(key)} | {key.about} |\n"
        if nested and not (key.item or key).same_as:
            yield from _rows(key, f"{prefix}{name}.")


def _allowed(key: Key) -> str:
    if key.kind not in (Kind.NUMBER, Kind.NUMBERS):
        return "true, false" if key.kind is Kind.FLAG else ", ".join(key.choices)
    return f"{key.low:g} to {key.high:g} {key.unit}".strip() if key.low < key.high else f"{key.low:g}"


if __name__ == "__main__":
    schema_path().write_text(schema_text(), encoding="utf-8")
    manual = config_directory().parent / "docs" / "reference" / "mission.md"
    prose = manual.read_text(encoding="utf-8").partition(TABLE_MARK)[0]
    manual.write_text(prose + TABLE_MARK + table_text(), encoding="utf-8")
