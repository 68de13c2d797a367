"""What the import rules cannot see: a circle through a package's own `__init__`."""

from graphlib import TopologicalSorter
from importlib import import_module

import grimp
import pytest


def test_app_and_schemas_have_no_import_circle():
    graph = grimp.build_graph("app", "schemas", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert set(TopologicalSorter(imports).static_order()) == graph.modules


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("cournot", "CournotProblem"),
        ("cournot", "Firm"),
        ("cournot_parts", "LinearDemand"),
        ("cournot_what_ifs", "Merger"),
        ("uploads", "FileProblem"),
        ("uploads", "UploadOptions"),
    ],
)
def test_a_released_model_keeps_its_import(module, name):
    assert getattr(import_module(f"goldeq.schemas.{module}"), name).__name__ == name
