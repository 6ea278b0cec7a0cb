"""Development tasks: run ``nox -l`` to list them."""

import re
import tempfile
from pathlib import Path

import nox

nox.options.sessions = ["tests", "lint", "types", "docs"]
nox.options.default_venv_backend = "uv|virtualenv"


@nox.session
def tests(session: nox.Session) -> None:
    """Run the tests against the newest dependencies."""
    session.install("-e", ".[test]")
    session.run("pytest", "-n", "auto", *session.posargs)


@nox.session
def situations(session: nox.Session) -> None:
    """Run the test of situations on three draws, with no estimator cut down."""
    session.install("-e", ".[test]")
    seeds = {"SKFTS_SEEDS": "3"}
    session.run("pytest", "-n", "auto", "tests/test_situations.py", env=seeds)
    session.run("pytest", "tests/test_contract.py", "-k", "Volatility", env=seeds)


def oldest_pins() -> list[str]:
    """Return the lower bounds of the dependencies, as exact versions."""
    project = nox.project.load_toml("pyproject.toml")["project"]
    extras = project["optional-dependencies"]
    wanted = project["dependencies"] + extras.get("dask", []) + extras.get("io", [])
    wanted += [line for line in extras["test"] if line.startswith("polars")]
    return [line.split(",")[0].replace(">=", "==") for line in wanted]


@nox.session
def oldest(session: nox.Session) -> None:
    """Run the tests against the oldest declared dependencies (Python 3.11)."""
    session.install("-e", ".[test]", *oldest_pins())
    session.run("pytest", "-n", "auto", *session.posargs)


@nox.session(python="3.13", reuse_venv=False)
def newest(session: nox.Session) -> None:
    """Run the tests on the newest libraries, where a deprecated call of ours fails."""
    session.install("-e", ".[test]")
    # Unlike -W, the setting takes a pattern, and so reaches every module of ours.
    kinds = "Deprecation", "Future", "Runtime", "User"
    filters = [f"error::{kind}Warning:skfts" for kind in kinds]
    # pandas and statsmodels announce new types of result. Old and new serve alike.
    filters += ["ignore:.*BaseOffset object instead", "ignore:kpss currently returns"]
    setting = "filterwarnings=" + "\n".join(filters)
    session.run("pytest", "-n", "auto", "-o", setting, *session.posargs)


@nox.session(reuse_venv=False)
def upgrade(session: nox.Session) -> None:
    """Store models under the oldest dependencies, and load them under the newest."""
    check, folder = ["python", "tools/check_upgrade.py"], session.create_tmp()
    session.install("-e", ".[io]", *oldest_pins())
    session.run(*check, "store", folder)
    session.install("--upgrade", "-e", ".[io]")
    session.run(*check, "load", folder)


@nox.session(reuse_venv=False)
@nox.parametrize("source", ["wheel", "git"])
def install(session: nox.Session, source: str) -> None:
    """Install the last commit with no extra, and run the README's examples outside."""
    checkout = Path.cwd()
    readme = (checkout / "README.md").read_text("utf-8")
    [example] = re.findall(r"```python\n(.*?)```", readme, re.S)
    [command] = re.findall(r"&& (skfts .*?) +#", readme)
    session.install("pip")
    with tempfile.TemporaryDirectory() as folder, session.chdir(folder):
        target = f"git+{checkout.as_uri()}"
        if source == "wheel":
            session.run("pip", "wheel", "--quiet", "--no-deps", target)
            target = str(next(Path(folder).glob("*.whl")))
        session.install(target)
        session.run(*command.split())
        Path("forecast.png").unlink()
        session.run("python", "-c", example)
        if not Path("forecast.png").exists():
            session.error("The example drew nothing.")


@nox.session
def lint(session: nox.Session) -> None:
    """Check style."""
    session.install("ruff")
    session.run("ruff", "check", ".")
    session.run("ruff", "format", "--check", ".")


@nox.session
def types(session: nox.Session) -> None:
    """Check the type annotations of the source."""
    session.install("-e", ".", "mypy")
    session.run("mypy")


@nox.session
def docs(session: nox.Session) -> None:
    """Build the manual in docs/_build; a warning fails the build."""
    session.install("-e", ".[docs]")
    session.run("sphinx-build", "-W", "--keep-going", "docs", "docs/_build")


@nox.session
def benchmarks(session: nox.Session) -> None:
    """Run all benchmarks, or one: ``nox -s benchmarks -- fssa speed``."""
    session.install("-e", ".", "-r", "benchmarks/requirements.txt")
    families = sorted(path.stem for path in Path("benchmarks").glob("[a-z]*.py"))
    for family in session.posargs[:1] or families:
        session.run("python", "-m", f"benchmarks.{family}", *session.posargs[1:])
