"""The parts of the OpenAPI schema that FastAPI cannot infer, as bodies are read raw for speed."""

from typing import Any, TypeAlias

from fastapi import FastAPI
from pydantic.json_schema import models_json_schema

from schemas.errors import ProblemDetails
from schemas.file_errors import FileProblem
from schemas.options import ModelOptions, ReadOptions, UploadOptions
from schemas.request import BatchRequest, SolveRequest

DESCRIPTION = """\
Post an equilibrium problem and get its equilibrium, the trace of D and a certificate.

A problem is `affine` (matrices), `random` (the paper's generator), `cournot` (a market) or `model`
(formulas). Each becomes a job, which workers take from a queue. Pass `wait` to have the answer in
the same call.
Errors are RFC 9457 problem details that name the field at fault.
"""

Responses: TypeAlias = dict[int | str, dict[str, Any]]

_REFERENCE = "#/components/schemas/{model}"
_EXAMPLES: dict[str, dict[str, Any]] = {
    "random": {
        "summary": "A problem from the paper's generator",
        "value": {"problem": {"kind": "random", "size": 100, "seed": 1}},
    },
    "affine": {
        "summary": "Dense matrices, bounds and a constraint, solved by GRA with the OSQP prox",
        "value": {
            "problem": {
                "kind": "affine",
                "P": [[3, 1], [1, 3]],
                "Q": [[1, 0], [0, 1]],
                "q": [-6, -9],
                "lower": 0,
                "upper": [5, 5],
                "constraints": {"A": [[1, 1]], "upper": 2},
            },
            "solver": {"method": "gra", "prox": "osqp"},
        },
    },
    "sparse": {
        "summary": "A sparse complementarity problem",
        "value": {
            "problem": {
                "kind": "affine",
                "P": {"shape": [2, 2], "rows": [0, 0, 1], "cols": [0, 1, 1], "values": [2, 1, 4]},
                "q": [-4, -8],
                "lower": 0,
            }
        },
    },
    "cournot": {
        "summary": "Two firms that face one linear demand",
        "value": {
            "problem": {
                "kind": "cournot",
                "demand": {"kind": "linear", "intercept": 100, "slope": 1},
                "firms": [
                    {"name": "North", "marginal_cost": 10},
                    {"name": "South", "marginal_cost": 25},
                ],
            }
        },
    },
    "model": {
        "summary": "A game written as formulas, with a scenario",
        "value": {
            "problem": {
                "kind": "model",
                "text": "set F = 1..2\nparam c[F]\nvar q[F] >= 0\n"
                "player firm[i in F] chooses q[i]\n"
                "  maximise (100 - sum(q[j] for j in F) - c[i])*q[i]",
                "data": {"c": [10, 25]},
                "scenarios": [{"name": "Cheaper", "data": {"c": {"2": 10}}}],
            }
        },
    },
}


def reference(model: type) -> dict[str, str]:
    """Refer to a model that `complete_schema` adds."""
    return {"$ref": _REFERENCE.format(model=model.__name__)}


def _body(model: type, examples: dict[str, Any]) -> dict[str, Any]:
    content = {"application/json": {"schema": reference(model), "examples": examples}}
    return {"requestBody": {"required": True, "content": content}}


SOLVE_BODY = _body(SolveRequest, _EXAMPLES)
BATCH_BODY = _body(
    BatchRequest,
    {
        "mixed": {
            "summary": "Problems of several kinds",
            "value": {"requests": [example["value"] for example in _EXAMPLES.values()]},
        }
    },
)
STORED_REQUEST: Responses = {
    200: {
        "description": "A SolveRequest, or for a batch its `requests`, invalid ones included.",
        "content": {"application/json": {"schema": {"type": "object"}}},
    }
}


def _form(model: type[ReadOptions], title: str, file_description: str) -> dict[str, Any]:
    """Describe a form of a file and the model's fields, for a route's `openapi_extra`."""
    file = {"type": "string", "format": "binary", "description": file_description}
    properties: dict[str, Any] = {"file": file}
    for name, schema in model.model_json_schema()["properties"].items():
        # A form has no null: an optional field is left out instead.
        kept = {
            key: value for key, value in schema.items() if key not in ("anyOf", "default", "title")
        }
        properties[name] = schema.get("anyOf", [{}])[0] | kept
    form = {"title": title, "type": "object", "properties": properties, "required": ["file"]}
    content = {"multipart/form-data": {"schema": form | {"additionalProperties": False}}}
    return {"requestBody": {"required": True, "content": content}}


_ANY = "A table (CSV or a workbook), a model's text, an affine problem (NPZ or MAT), or JSON."
_TABLE = "A table of firms, as CSV, XLSX, XLS, XLSB or ODS."
UPLOAD_FORM = _form(UploadOptions, "Upload", _ANY)
TABLE_FORM = _form(ReadOptions, "TableUpload", _TABLE)
PREVIEW_FORM = _form(ReadOptions, "PreviewUpload", _TABLE)
DATA_FORM = _form(ModelOptions, "ModelTableUpload", "A model's data, as CSV or a workbook.")


def _with_nested_default(field: dict[str, Any]) -> dict[str, Any]:
    """Move a `default` one level down, where it means the same to JSON Schema.

    openapi-typescript makes a field required if it has a `default` of its own. It would also lose
    the type of a union with `allOf` beside it, so there the default goes in a branch.
    """
    if "default" not in field:
        return field
    default = {"default": field["default"]}
    if "anyOf" in field:
        field["anyOf"][-1 if field["default"] is None else 0] |= default
        return {key: value for key, value in field.items() if key != "default"}
    return dict(("allOf", [default]) if item[0] == "default" else item for item in field.items())


def complete_schema(app: FastAPI) -> None:
    """Add the models that routes name only by reference, and mark the key as optional."""
    schema = app.openapi()
    _, named = models_json_schema(
        [
            (model, "validation")
            for model in (SolveRequest, BatchRequest, ProblemDetails, FileProblem)
        ],
        ref_template=_REFERENCE,
    )
    components = schema["components"]["schemas"]
    schema["components"]["schemas"] = dict(sorted((named["$defs"] | components).items()))
    for model in schema["components"]["schemas"].values():
        # openapi-python-client reads a model out of a variable `d`, which a field of that name
        # overwrites. That does no harm if the field is read last and no others are looked for.
        if "d" in model.get("properties", ()):
            model["properties"]["d"] = model["properties"].pop("d")
            model["additionalProperties"] = False
        for name, field in model.get("properties", {}).items():
            model["properties"][name] = _with_nested_default(field)
    for operations in schema["paths"].values():
        for operation in operations.values():
            if "security" in operation:
                operation["security"].append({})
