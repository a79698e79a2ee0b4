"""Compiles the filter into numba's cache, so that a second process can do it: `python -m` this module."""

import gc

import numpy as np

from models.bonds.terms import TERMS
from models.spread.issuer import ISSUER, step_issuers
from models.spread.observation import TRADED
from models.spread.settings import SpreadSettings


def precompile() -> None:
    issuers, terms, traded = (np.empty(0, record) for record in (ISSUER, TERMS, TRADED))
    vector, matrix, curves = np.empty(0), np.empty((0, 0)), np.empty((0, 0, 0))
    step_issuers(issuers, vector, terms, traded, matrix, matrix, vector, curves, SpreadSettings().as_record())


if __name__ == "__main__":
    gc.disable()
    precompile()
