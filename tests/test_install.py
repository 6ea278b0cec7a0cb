"""Installed from a wheel or a git URL, the command runs away from the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def call(*command, **options):
    done = subprocess.run(
        command, capture_output=True, text=True, check=False, **options
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.skipif(os.name != "posix", reason="uses POSIX paths and permissions")
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_command_runs_from_a_read_only_folder(tmp_path, source):
    project, home = tmp_path / "project", tmp_path / "venv"
    shutil.copytree(
        ROOT / "skfts", project / "skfts", ignore=shutil.ignore_patterns("__pycache__")
    )
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, project)
    git = [
        "git",
        "-C",
        project,
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.org",
    ]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Copy"]):
        call(*git, *step)
    pip, offline = [sys.executable, "-m", "pip"], ["--no-deps", "--no-index"]
    build = [*offline, "--no-build-isolation"]
    target = f"git+{project.as_uri()}"
    if source == "wheel":
        call(*pip, "wheel", *build, "-w", tmp_path, project)
        target = next(tmp_path.glob("*.whl"))
    # Dependencies are borrowed to save time. A path skips their editable skfts.
    venv.create(home)
    site = next(home.glob("lib/*/site-packages"))
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    call(*pip, "--python", home / "bin/python", "install", *build, target)
    shutil.rmtree(project)
    # Root ignores permissions, so a file also blocks each cache folder.
    for package in list((site / "skfts").glob("**/__pycache__")):
        shutil.rmtree(package)
        package.touch()
    environment = os.environ | {"HOME": os.devnull, "XDG_CACHE_HOME": os.devnull}
    environment.pop("NUMBA_CACHE_DIR", None)
    options = {"cwd": tmp_path, "env": environment}
    call("chmod", "-R", "a-w", home)
    try:
        call(
            home / "bin/skfts",
            "forecast",
            "--model=fssa",
            "--output=f.csv",
            "--plot=f.png",
            **options,
        )
        code = "import skfts"
        if source == "wheel":  # numba compiles with no cache, which is slow.
            code += ", skfts.datasets as d"
            code += "; skfts.PanelSegmenter().fit(d.make_panel(random_state=0))"
        assert str(site) in call(
            home / "bin/python", "-c", f"{code}; print(skfts)", **options
        )
    finally:
        call("chmod", "-R", "u+w", home)
    assert len((tmp_path / "f.csv").read_text().splitlines()) == 8
    assert (site / "skfts/py.typed").exists()
