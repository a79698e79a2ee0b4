"""The child process that does the work. `streams.bridge` is its other end."""

import datetime
import json
import os
import signal
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from spreadstream._errors import SpreadstreamError, SpreadstreamWarning
from spreadstream._frames import Frame, Kind, is_path, read_frame, write_frame
from spreadstream._progress import progress_line

Exchange = Callable[[str], Iterator[dict[str, Any]]]  # from a request to the child's events

# The child looks in the standard library, this install, its own site-packages, and last where the caller
# does. So it finds every dependency that the caller would, and never takes the caller's `models` for ours.
_START = """
import runpy, sys
install, *theirs = sys.argv[3:]
sys.path.insert(next((n for n, p in enumerate(sys.path) if p.endswith("-packages")), len(sys.path)), install)
sys.path += [path for path in theirs if path not in sys.path]
runpy.run_module("streams.bridge", run_name="__main__")
"""
# Jupyter forces colours, and the child has no screen.
_UNSET = ("PYTHONPATH", "FORCE_COLOR", "TTY_COMPATIBLE")
_LAST_WORDS = 4000  # characters


@dataclass(frozen=True, slots=True)
class Answer:
    tables: dict[str, Frame]
    reply: dict[str, Any]


def run(job: str, keywords: Mapping[str, object], kind: Kind, inputs: Mapping[str, list[Any]] = {}) -> Answer:
    """Call it from a public function, whose caller then gets the warnings. A keyword of None is not given."""
    given = {name: value for name, value in keywords.items() if value is not None}
    with TemporaryDirectory(prefix="spreadstream-") as name, progress_line() as show:
        folder = Path(name).absolute()
        with _started(job, folder) as exchange:
            show("Starting", 0, None)
            paths, frames = _as_files(inputs, folder)
            for reply in exchange(_request(given | paths, frames)):
                if "progress" not in reply:
                    break
                show(*reply["progress"])
            if "error" in reply:
                raise SpreadstreamError(reply["error"])
            tables = {path.stem: read_frame(path, kind) for path in (folder / "results").glob("*.parquet")}
    for doubt in reply["doubts"]:
        warnings.warn(doubt, SpreadstreamWarning, stacklevel=3)
    return Answer(tables, reply)


@contextmanager
def _started(job: str, folder: Path) -> Iterator[Exchange]:
    """However the block ends, the child and its own children are gone afterwards."""
    theirs = [path for path in sys.path if isinstance(path, str) and Path(path).is_absolute()]
    command = [sys.executable, "-P", "-c", _START, job, str(folder), str(Path(__file__).parents[1]), *theirs]
    variables = {name: value for name, value in os.environ.items() if name not in _UNSET}
    with (log := folder / "printed").open("wb") as printed:
        child = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=printed,
            env=variables | {"TMPDIR": str(folder)},
            start_new_session=True,
        )

    def exchange(request: str) -> Iterator[dict[str, Any]]:
        assert child.stdin and child.stdout
        with suppress(BrokenPipeError):
            child.stdin.write(f"{request}\n".encode())  # not on the command line: it may hold secrets
            child.stdin.flush()
        yield from (json.loads(line) for line in child.stdout if line.endswith(b"\n"))
        words = log.read_text(errors="replace").strip()[-_LAST_WORDS:]
        raise SpreadstreamError(f"{job} stopped unexpectedly: {words or 'it may have run out of memory.'}")

    try:
        yield exchange
    finally:
        if sys.platform == "win32":
            child.kill()
        else:
            with suppress(ProcessLookupError, PermissionError):  # macOS gives the second, if it has ended
                os.killpg(child.pid, signal.SIGKILL)
        with suppress(BrokenPipeError), child:
            child.wait()


def _as_files(inputs: Mapping[str, list[Any]], folder: Path) -> tuple[dict[str, list[str]], dict[str, str]]:
    """The paths of each input, and by its path the name of each frame that had to be written."""
    paths: dict[str, list[str]] = {keyword: [] for keyword in inputs}
    frames = {}
    for keyword, tables in inputs.items():
        for number, table in enumerate(tables):
            if is_path(table):
                path = str(Path(table).expanduser())
            else:
                path = str(folder / f"{keyword}-{number}.parquet")
                frames[path] = f"{keyword}[{number}]" if len(tables) > 1 else keyword
                write_frame(table, path, frames[path])
            paths[keyword].append(path)
    return paths, frames


def _request(keywords: Mapping[str, object], frames: dict[str, str]) -> str:
    plain = {}
    for name, value in keywords.items():
        try:
            plain[name] = json.loads(json.dumps(value, default=_plain))
        except (TypeError, ValueError) as error:
            raise SpreadstreamError(f"{name}: {error}") from None
    return json.dumps({"keywords": plain, "frames": frames})


def _plain(value: Any) -> object:
    """A value that JSON lacks, as a user would type it."""
    if isinstance(value, datetime.datetime):
        return f"{value:%Y-%m-%dT%H:%M}".removesuffix("T00:00")
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):  # NumPy's arrays and numbers
        return value.tolist()
    if isinstance(value, Iterable):
        return list(value)
    raise TypeError(f"a {type(value).__name__} is no value for it")
