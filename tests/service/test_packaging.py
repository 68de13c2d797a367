"""Installed copies, run from outside the checkout, and Compose's commands as plain processes."""

import json
import re
import shutil
import signal
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support.redis_server import RedisServer
from tests.support.requests import small
from tests.support.service import Command, Service, environment
from tests.support.waiting import eventually

ROOT = Path(__file__).parents[2]
DOCKERFILE = (ROOT / "Dockerfile").read_text()
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
PIP = (sys.executable, "-m", "pip", "--quiet")
# The dependencies come from the environment that runs the tests, so no network is needed.
OFFLINE = ("--no-deps", "--no-build-isolation", "--no-index")
USER_PROGRAM = """
import sys
import app, schemas, solvers, goldeq
from goldeq.schemas.request import SolveRequest

request = SolveRequest(problem={"kind": "affine", "P": [[2]], "q": [-6]})
with goldeq.Client(sys.argv[1], trust_env=False) as client:
    print(round(client.solve(request).result.x[0], 6), app.OWN, schemas.OWN, solvers.OWN)
print(goldeq.__file__, *sys.modules)
"""


def install(source, target):
    """Install into a folder, and give a `goldeq` that finds that copy before the checkout."""
    subprocess.run((*PIP, "install", *OFFLINE, "--target", target, source), check=True)
    return ("env", f"PYTHONPATH={target}", str(target / "bin/goldeq"))


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    """The wheel that is built from just the files that the Dockerfile copies, installed."""
    folder = tmp_path_factory.mktemp("image")
    source = folder / "src"
    source.mkdir()
    for names in re.findall(r"^COPY (?!--from)(.+) \S+$", DOCKERFILE, re.MULTILINE):
        for name in names.split():
            assert f"!{name}" in (ROOT / ".dockerignore").read_text().split()
            if (ROOT / name).is_dir():
                shutil.copytree(ROOT / name, source / name, symlinks=True)
            else:
                shutil.copy(ROOT / name, source / name)
    subprocess.run((*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, source), check=True)
    shutil.rmtree(source)
    [wheel] = folder.glob("*.whl")
    return install(wheel, folder / "site")


def assert_serves_everything(goldeq, folder):
    with Service(folder, (*goldeq, "serve")) as service:
        assert service.solve(small())["result"]["status"] == "converged"
        for page in ("/", "/docs"):
            html = service.client.get(page).raise_for_status().text
            assets = re.findall(r'<(?:script|link)\b[^>]*\b(?:src|href)="(?!data:)([^"]+)"', html)
            assert assets
            for asset in assets:
                assert "//" not in asset, "pages need no CDN"
                assert service.client.get(asset).status_code == 200


def test_a_wheel_runs_the_service(image, folders):
    assert_serves_everything(image, next(folders))


def test_a_git_url_runs_the_service(folders):
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    assert_serves_everything(install(f"git+{ROOT.as_uri()}", next(folders)), next(folders))


def test_the_client_works_in_a_project_with_packages_of_the_same_names(image, service, tmp_path):
    for name in ("app", "schemas", "solvers"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "__init__.py").write_text(f"OWN = 'own-{name}'")
    (tmp_path / "main.py").write_text(USER_PROGRAM)
    (tmp_path / "problem.json").write_text(json.dumps(small()))

    def run(*command):
        options = {"cwd": tmp_path, "env": environment(), "text": True}
        return subprocess.check_output(command, **options)

    *with_wheel, goldeq = image
    answer, loaded = run(*with_wheel, sys.executable, "main.py", service.url).splitlines()
    assert answer == "3.0 own-app own-schemas own-solvers"
    path, *modules = loaded.split()
    assert Path(path).parents[1] == Path(goldeq).parents[1]
    assert not {"fastapi", "redis", "rq", "scipy", "osqp", "uvicorn"} & set(modules)
    assert "Converged" in run(*image, "solve", "problem.json", "--url", service.url)


def test_a_wheel_built_from_the_source_archive_has_the_schema_under_both_names(tmp_path):
    build = (sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT)
    subprocess.run(build, check=True, capture_output=True)
    [wheel] = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as files:
        for module in (ROOT / "schemas").glob("*.py"):
            for package in ("schemas", "goldeq/schemas"):
                assert files.read(f"{package}/{module.name}") == module.read_bytes()


def test_every_dependency_has_a_range_and_one_pinned_version_within_it():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pinned = dict(line.split("==") for line in lines if not line.startswith("#"))
    versions = {canonicalize_name(name): version for name, version in pinned.items()}
    for group in (project["dependencies"], *project["optional-dependencies"].values()):
        for wanted in map(Requirement, group):
            assert "==" not in str(wanted.specifier)
            assert versions[canonicalize_name(wanted.name)] in wanted.specifier
    for recipe in (DOCKERFILE, (ROOT / "Makefile").read_text()):
        assert recipe.count("pip install") == recipe.count("--constraint constraints.txt") == 1


def test_compose_is_safe_as_shipped():
    assert [name for name, service in COMPOSE.items() if "ports" in service] == ["api"]
    assert all(port.startswith("127.0.0.1:") for port in COMPOSE["api"]["ports"])
    assert COMPOSE["api"]["environment"]["GOLDEQ_API_KEYS"].startswith("${GOLDEQ_API_KEYS:?")
    assert COMPOSE["redis"]["volumes"] == ["redis-data:/data"]
    assert re.findall(r"^USER (\S+)", DOCKERFILE, re.MULTILINE) == ["10001"]
    assert "VOLUME /data" in DOCKERFILE.splitlines()


@pytest.mark.usefixtures("needs_redis_server")
def test_the_commands_of_compose_make_a_service(image, stack, folders):
    def command(name):
        program, *arguments = COMPOSE[name]["command"]
        assert program == "goldeq"
        return (*image, *arguments)

    def is_healthy():
        _, *arguments = json.loads(re.search(r"HEALTHCHECK.*\n +CMD (.*)", DOCKERFILE)[1])
        variables = environment(port=api.settings["port"])
        check = subprocess.run((sys.executable, *arguments), env=variables, capture_output=True)
        return check.returncode == 0

    redis = stack.enter_context(RedisServer(next(folders), COMPOSE["redis"]["command"][1:]))
    settings = {"redis_url": redis.url, "workers": 0}
    api = stack.enter_context(Service(next(folders), command("api"), api_keys="k" * 16, **settings))
    for _ in range(COMPOSE["worker"]["deploy"]["replicas"]):
        stack.enter_context(Command(next(folders), command("worker"), **settings))

    eventually(lambda: "goldeq_workers 2" in api.client.get("/metrics").text)
    assert api.solve(small())["result"]["status"] == "converged"
    assert is_healthy()
    assert api.stop(signal.SIGTERM) == 0
    assert not is_healthy()
