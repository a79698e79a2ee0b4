"""What the parent of the forked workers loads, once."""

import tests.faults.run  # noqa: F401
from models.estimator import Estimator
from streams.settings import Settings

Estimator(Settings().for_model()).warm_up()
