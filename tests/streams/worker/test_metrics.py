import re
from pathlib import Path

from streams.worker.metrics import Metrics

DOCS = Path(__file__).resolve().parents[3] / "docs"


def value(metrics, name, **labels):
    return metrics.registry.get_sample_value(f"spreadstream_{name}", labels)


def test_every_labelled_counter_has_its_series_before_anything_happens():
    families = [f for f in Metrics().registry.collect() if f.type == "counter" and "spreadstream" in f.name]
    assert len(families) > 5
    for family in families:
        assert {sample.value for sample in family.samples if sample.name.endswith("_total")} == {0}, (
            family.name
        )


def test_every_documented_reason_for_a_reject_starts_at_zero():
    section = (DOCS / "messages.md").read_text().partition("## Rejects")[2].partition("\n## ")[0]
    first_cells = "".join(re.findall(r"^\|([^|]*)", section, re.MULTILINE)[1:])
    reasons, metrics = re.findall(r"`(\w+)`", first_cells), Metrics()
    assert len(reasons) > 10
    assert [reason for reason in reasons if value(metrics, "rejects_total", reason=reason) != 0] == []


def test_results_that_are_implausible_as_a_whole_raise_a_gauge():
    metrics = Metrics()
    metrics.observe(
        "batches", {"verdicts:below_zero": 6, "verdicts:ordinary": 4, "left_out:callable": 30}, []
    )
    assert [value(metrics, "implausible", doubt=d) for d in ("below_zero", "distressed", "dropped")] == [
        1,
        0,
        0,
    ]
    metrics.observe("prints", {"read": 50}, [])
    assert value(metrics, "implausible", doubt="dropped") == 1
    metrics.observe("prints", {"read": 50}, [])
    assert value(metrics, "implausible", doubt="dropped") == 0
