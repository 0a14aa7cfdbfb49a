"""The product as a user gets it: installed in a new environment, far from this checkout."""

import os
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.airflow_plugin.deployment import environment
from tests.warehouse.samples import query

ROOT = Path(__file__).parents[2]
UV = [sys.executable, "-m", "uv"]


def call(*command, cwd, **settings):
    # Under a git hook, GIT_DIR would point these commands at the checkout.
    variables = {k: v for k, v in environment(cwd / "airflow").items() if not k.startswith(("GIT_", "PYTHONPATH"))}
    done = subprocess.run(command, cwd=cwd, env=variables | settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree as one commit, so that changes are tested before they are committed."""
    if not shutil.which("git") or not (ROOT / ".git").exists():
        pytest.skip("needs git and a clone")
    copy = tmp_path_factory.mktemp("repository")
    listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    for name in os.fsdecode(subprocess.check_output(listing, cwd=ROOT)).split("\0"):
        if (ROOT / name).is_file():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy / name)
    settings = "-c", "user.name=Test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"
    for step in (["init"], ["add", "."], ["commit", "--message", "Test"]):
        call("git", *settings, *step, cwd=copy)
    return copy


@pytest.fixture(scope="module")
def wheel(repository, tmp_path_factory):
    """Built from the source distribution, so that this is tested too."""
    folder = tmp_path_factory.mktemp("dist")
    call(*UV, "build", "--python", sys.executable, "--out-dir", folder, cwd=repository)
    return next(folder.glob("*.whl"))


def test_the_wheel_installs_two_packages_and_no_other_name(wheel):
    names = {name.partition("/")[0] for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}
    assert names == {"allocation", "allocation_airflow"}


def test_installing_from_git_gives_the_wheel_s_files(repository, wheel, tmp_path):
    package = f"git+{repository.as_uri()}"
    call(*UV, "pip", "install", "--python", sys.executable, "--no-deps", "--target", "site", package, cwd=tmp_path)
    archive = zipfile.ZipFile(wheel)
    for name in archive.namelist():
        assert name.endswith("/RECORD") or (tmp_path / "site" / name).read_bytes() == archive.read(name), name


def follow_the_guides(python, site, folder):
    """The checkout is on the path only for the tests' own code, and `installed` fails if the product came from it."""
    call(python, "-m", "tests.docs.installed", site, cwd=folder, PYTHONPATH=f"{site}{os.pathsep}{ROOT}")


def test_both_guides_work_from_the_wheel(wheel, tmp_path):
    """With this environment's dependencies. The next test installs those too."""
    call(*UV, "pip", "install", "--python", sys.executable, "--no-deps", "--target", "site", wheel, cwd=tmp_path)
    follow_the_guides(sys.executable, tmp_path / "site", tmp_path)


@pytest.mark.slow
def test_a_new_environment_can_init_run_and_follow_both_guides(wheel, tmp_path):
    call(*UV, "venv", "--python", sys.executable, "venv", cwd=tmp_path)
    install = *UV, "pip", "install", "--python", "venv", "--constraint", ROOT / "constraints.txt"
    call(*install, wheel, cwd=tmp_path)

    allocation = tmp_path / "venv" / "bin" / "allocation"
    call(allocation, "init", "plant", cwd=tmp_path)
    assert "7 allocated" in call(allocation, "run", "plant", cwd=tmp_path)
    assert query(f"sqlite:///{tmp_path / 'allocation.db'}", "SELECT COUNT(*) FROM field_allocations") == [(7 * 2 * 2,)]
    assert "All 7 days are published" in call(allocation, "report", "plant", "--out", "report.html", cwd=tmp_path)

    call(*install, "pytest", cwd=tmp_path)  # which the manual's reader imports
    (site,) = (tmp_path / "venv").glob("lib/python*/site-packages")
    follow_the_guides(allocation.with_name("python"), site, tmp_path)
    shutil.rmtree(tmp_path / "venv")  # a gigabyte, which pytest would keep


def test_every_dependency_is_pinned_and_no_index_is_named():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    lines = [line for line in (ROOT / "constraints.txt").read_text().splitlines() if not line.startswith("#")]
    assert [line for line in lines if "==" not in line or "://" in line] == []
    pins = {canonicalize_name(pin.name): next(iter(pin.specifier)).version for pin in map(Requirement, lines)}
    wanted = [
        *project["dependencies"],
        *(text for extra in project["optional-dependencies"].values() for text in extra),
    ]
    for requirement in map(Requirement, wanted):
        pinned = pins.get(canonicalize_name(requirement.name))
        assert pinned, f"{requirement} is not pinned: run `make pins`"
        assert pinned in requirement.specifier, f"{requirement} is pinned at {pinned}: run `make pins`"
