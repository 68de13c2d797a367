"""`goldeq-client`, installed outside the checkout with nothing but its own dependencies."""

import subprocess
import sys
import tomllib
from importlib.metadata import distribution, distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from schemas.version import VERSION

ROOT = Path(__file__).parents[2]
PROGRAM = """
import sys
sys.path += sys.argv[2:]
import numpy, goldeq, app.own
from goldeq.schemas.request import SolveRequest

with goldeq.Client(sys.argv[1], trust_env=False) as client:
    job = client.solve({"kind": "affine", "P": 2 * numpy.eye(1), "q": [-6]})
    print(round(job.result.x[0], 6))
"""


def dependencies(path):
    return set(tomllib.loads(path.read_text())["project"]["dependencies"])


def link_dependencies(package, folder):
    """Give a folder the packages that a distribution needs, from the tests' environment."""
    for wanted in map(Requirement, package.requires or ()):
        if wanted.marker is None or wanted.marker.evaluate({"extra": ""}):
            needed = distribution(wanted.name)
            for top in {file.parts[0] for file in needed.files} - {"..", "__pycache__"}:
                if not (folder / top).exists():
                    (folder / top).symlink_to(needed.locate_file(top))
            link_dependencies(needed, folder)


def test_the_client_asks_for_the_same_ranges_as_the_service():
    assert dependencies(ROOT / "client/pyproject.toml") < dependencies(ROOT / "pyproject.toml")


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel from the source archive", "git URL"])
def test_the_client_alone_solves_beside_an_app_without_an_init(service, tmp_path, source):
    if source == "git URL":
        if not (ROOT / ".git").exists():
            pytest.skip("this is not a git checkout")
        wanted = f"git+{ROOT.as_uri()}#subdirectory=client"
    else:
        build = ("build", "--no-isolation", "--outdir", tmp_path, ROOT / "client")
        subprocess.run((sys.executable, "-m", *build), check=True, capture_output=True)
        [wanted] = tmp_path.glob("*.whl")
    site, offline = tmp_path / "site", ("--no-deps", "--no-build-isolation", "--no-index")
    install = ("pip", "--quiet", "install", *offline, "--target", site, wanted)
    subprocess.run((sys.executable, "-m", *install), check=True)
    assert {each.name for each in site.iterdir()} == {
        "goldeq",
        f"goldeq_client-{VERSION}.dist-info",
    }
    assert (site / "goldeq/py.typed").exists()

    link_dependencies(next(distributions(path=[str(site)])), site)
    (own := tmp_path / "project/app").mkdir(parents=True)
    (own / "own.py").touch()
    isolated = (sys.executable, "-I", "-S", "-c", PROGRAM, service.url, own.parent, site)
    assert subprocess.check_output(isolated, text=True) == "3.0\n"
