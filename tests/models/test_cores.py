import threading

import numpy as np
import pytest

from models import cores


@pytest.mark.parametrize("count, parts", [(0, 1), (19, 1), (20, 2), (47, 4), (1000, 5)])
def test_the_parts_cover_the_range_once_and_run_at_the_same_time(monkeypatch, count, parts):
    monkeypatch.setattr(cores, "CORES", 5)
    visits, together = np.zeros(count), threading.Barrier(parts)

    def work(part):
        together.wait(30)
        visits[part] += 1

    cores.in_parts(work, count, least=10)
    assert (visits == 1).all()


def test_an_error_on_another_core_is_raised(monkeypatch):
    monkeypatch.setattr(cores, "CORES", 2)
    with pytest.raises(ZeroDivisionError):
        cores.in_parts(lambda part: 1 / (part.start - 1), 2, least=1)
