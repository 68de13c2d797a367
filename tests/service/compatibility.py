"""Finds the changes to an OpenAPI schema that would break a client of the old one.

Record a release's schema with `python -m tests.service.compatibility`.
"""

import json
import operator
from pathlib import Path

from app.api.application import create_app
from app.config import Config
from app.store.jobs import JobStore
from schemas.version import VERSION

# This is the schema of format 2's release. Later ones have their version in their name.
SNAPSHOT = Path(__file__).parent / "released/openapi.json"
SNAPSHOTS = sorted(SNAPSHOT.parent.glob("openapi*.json"))

# For each bound, the test of whether one value allows at least as much as another.
BOUNDS = dict.fromkeys(("minimum", "exclusiveMinimum", "minLength", "minItems"), operator.le)
BOUNDS |= dict.fromkeys(("maximum", "exclusiveMaximum", "maxLength", "maxItems"), operator.ge)
BOUNDS |= {"minProperties": operator.le, "pattern": operator.eq, "format": operator.eq}
PROSE = ("description", "summary", "title", "examples")


def current_schema():
    config = Config()
    return json.loads(json.dumps(create_app(config, JobStore(config, "redis://")).openapi()))


def breaking_changes(old, new):
    """List them, each with its place."""
    return list(_Comparison(with_plain_defaults(old), with_plain_defaults(new)).operations())


def with_plain_defaults(node):
    """Lift each default that the service publishes within `allOf` or `anyOf` to its field."""
    if isinstance(node, list):
        return [with_plain_defaults(item) for item in node]
    if not isinstance(node, dict):
        return node
    plain = {}
    for key, value in node.items():
        if key == "allOf" and [list(part) for part in value] == [["default"]]:
            plain |= value[0]
            continue
        plain[key] = with_plain_defaults(value)
        for branch in plain[key] if key == "anyOf" else ():
            if "default" in branch:
                plain["default"] = branch.pop("default")
    return plain


class _Comparison:
    def __init__(self, old, new):
        self.old, self.new = old, new

    def operations(self):
        for path, methods in self.old["paths"].items():
            for method, was in methods.items():
                place, now = f"{method.upper()} {path}", self.new["paths"].get(path, {}).get(method)
                if now is None:
                    yield f"{place}: removed"
                    continue
                for name in ("operationId", "tags"):
                    if was.get(name) != now.get(name):
                        yield f"{place}: {name} changed"
                yield from self.parameters(was, now, place)
                yield from self.content(was.get("requestBody"), now.get("requestBody"), place, True)
                for status, answer in was["responses"].items():
                    if status in now["responses"] or status.startswith("2"):
                        other = now["responses"].get(status)
                        yield from self.content(answer, other, f"{place} {status}", False)

    def parameters(self, was, now, place):
        def as_object(operation):
            named = {f"{p['in']}:{p['name']}": p for p in operation.get("parameters", ())}
            return {
                "properties": {name: p["schema"] for name, p in named.items()},
                "required": [name for name, p in named.items() if p.get("required")],
            }

        return self.fields(as_object(was), as_object(now), place, True)

    def content(self, was, now, place, sent):
        if was is not None and now is None:
            yield f"{place}: removed"
        elif was is None and now and now.get("required"):
            yield f"{place}: a body is now required"
        for media, body in (was or {}).get("content", {}).items() if now else ():
            if media in now.get("content", {}):
                other = now["content"][media].get("schema", {})
                yield from self.values(body.get("schema", {}), other, place, sent)
            else:
                yield f"{place}: {media} removed"

    def values(self, was, now, place, sent):
        """What clients send may only widen, and what they receive may only narrow."""
        olds, news = _branches(was, self.old), _branches(now, self.new)
        for narrow in olds if sent else news:
            pairs = [
                (narrow, wide) if sent else (wide, narrow) for wide in (news if sent else olds)
            ]
            faults = min((list(self.branch(*pair, place, sent)) for pair in pairs), key=len)
            yield from faults

    def branch(self, was, now, place, sent):
        narrow, wide = (was, now) if sent else (now, was)
        if wide.get("type") not in (None, narrow.get("type"), _WIDER.get(narrow.get("type"))):
            yield f"{place}: type changed"
            return
        if _choices(wide) and not (_choices(narrow) and _choices(narrow) <= _choices(wide)):
            yield f"{place}: choices changed"
        for name, allows in BOUNDS.items():
            if name in wide and not (name in narrow and allows(wide[name], narrow[name])):
                yield f"{place}: {name} changed"
        for name in ("items", "additionalProperties"):
            if isinstance(was.get(name), dict) and isinstance(now.get(name), dict):
                yield from self.values(was[name], now[name], f"{place}[]", sent)
        yield from self.fields(was, now, place, sent)

    def fields(self, was, now, place, sent):
        narrow, wide = (was, now) if sent else (now, was)
        for name in sorted(set(wide.get("required", ())) - set(narrow.get("required", ()))):
            yield f"{place}.{name}: {'now required' if sent else 'no longer always given'}"
        if not sent and was.get("additionalProperties") is False:
            for name in sorted(now.get("properties", {}).keys() - was.get("properties", {})):
                yield f"{place}.{name}: added to a closed object"
        for name, field in was.get("properties", {}).items():
            if (other := now.get("properties", {}).get(name)) is None:
                yield f"{place}.{name}: removed"
                continue
            if sent and field.get("default") not in (None, other.get("default")):
                yield f"{place}.{name}: default changed"
            yield from self.values(field, other, f"{place}.{name}", sent)


_WIDER = {"integer": "number"}


def _branches(schema, document):
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        return _branches(document["components"]["schemas"][name], document)
    options = schema.get("anyOf") or schema.get("oneOf")
    return (
        [leaf for option in options for leaf in _branches(option, document)]
        if options
        else [schema]
    )


def _choices(schema):
    return {schema["const"]} if "const" in schema else set(schema.get("enum", ()))


def _without_prose(node, is_mapping_of_names=False):
    if isinstance(node, list):
        return [_without_prose(item) for item in node]
    if not isinstance(node, dict):
        return node
    return {
        key: _without_prose(value, key == "properties" and not is_mapping_of_names)
        for key, value in node.items()
        if is_mapping_of_names or key not in PROSE
    }


if __name__ == "__main__":
    schema = current_schema()
    for snapshot in SNAPSHOTS:
        if changes := breaking_changes(json.loads(snapshot.read_text()), schema):
            raise SystemExit("\n".join(("These changes would break clients:", *changes)))
    with SNAPSHOT.with_stem(f"openapi-{VERSION}").open("x") as file:
        file.write(json.dumps(_without_prose(with_plain_defaults(schema)), indent=1) + "\n")
