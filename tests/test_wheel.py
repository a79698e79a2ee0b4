"""The built wheel, installed away from the checkout. It borrows only this environment's dependencies."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("models", "state", "streams")


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    folder = tmp_path_factory.mktemp("source")
    for package in PACKAGES:
        shutil.copytree(ROOT / package, folder / package, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, folder)
    return folder


@pytest.fixture(scope="module")
def wheel(source):
    subprocess.run([sys.executable, "-m", "build", "--wheel"], cwd=source, check=True)
    return next(source.glob("dist/*.whl"))


def test_the_wheel_holds_every_file_of_the_packages(source, wheel):
    files = {path for package in PACKAGES for path in (source / package).rglob("*") if path.is_file()}
    with zipfile.ZipFile(wheel) as archive:
        assert {path.relative_to(source).as_posix() for path in files} <= set(archive.namelist())


def test_the_demo_runs_in_a_folder_of_the_users_own_modules(wheel, tmp_path):
    home, desk = tmp_path / "environment", tmp_path / "desk"
    venv.create(home, symlinks=True)
    python = home / "bin" / "python"
    install = [sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", "--no-index", wheel]
    subprocess.run(install, check=True)
    # A path in a .pth file is not searched for further ones, so the checkout's editable install stays out.
    (next(home.glob("lib/*/site-packages")) / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    desk.mkdir()
    for package in PACKAGES:
        (desk / f"{package}.py").write_text("raise SystemExit('imported from the current folder')")
    # Compiling the kernels afresh for this copy would be most of the test's time.
    variables = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    demo = [home / "bin" / "spreadstream", "demo", "--exit", "--port=0", "--issuers=3", "--days=2"]
    result = subprocess.run(demo, cwd=desk, env=variables, capture_output=True, text=True, timeout=280)
    assert result.returncode == 0, result.stderr
    assert "Curves of 3 issuers" in result.stdout
