"""The source of an earlier commit, so that its `fit` and worker can be measured in the same run."""

import io
import subprocess
import tarfile
import tempfile
from pathlib import Path

import click

_PACKAGES = ("models", "state", "streams")


def source_of(commit: str, store: Path) -> Path:
    """A folder for PYTHONPATH. It is kept, and so are the kernels that are compiled in it."""
    folder = store / f"source-{_git('rev-parse', '--verify', f'{commit}^{{commit}}').decode().strip()}"
    if not folder.exists():
        with tempfile.TemporaryDirectory(dir=store) as draft:
            with tarfile.open(fileobj=io.BytesIO(_git("archive", commit, *_PACKAGES))) as archive:
                archive.extractall(unpacked := Path(draft) / "source", filter="data")
            unpacked.rename(folder)
    return folder


def _git(*arguments: str) -> bytes:
    done = subprocess.run(["git", *arguments], cwd=Path(__file__).parent.parent, capture_output=True)
    if done.returncode:
        raise click.ClickException(f"git {' '.join(arguments)}: {done.stderr.decode().strip()}")
    return done.stdout
