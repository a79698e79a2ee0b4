"""Real bond data that may lie beside the checkout. It cannot be redistributed, so tests skip without it."""

from pathlib import Path

import pytest

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "data"


def shared_data(name):
    path = FOLDER / name
    if not path.exists():
        pytest.skip(f"the real data set {name} is not in ../shared/data")
    return path
