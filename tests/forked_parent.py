"""What the parent of the forked workers loads, once."""

from importlib import import_module

from models.estimator import Estimator
from streams.settings import Settings

# Each fork also imports the module that started the run, so load what that one needs too.
for name in "streams.worker.run", "tests.faults.cluster", "tests.faults.unruly_feed", "tests.market_checks":
    import_module(name)
Estimator(Settings().for_model()).warm_up()
