"""Rules from the settings file."""

import re
from pathlib import Path

import pytest

from streams.errors import UserError
from streams.settings import load_settings

RULE = '[[alerts.rules]]\nname = "mine"\n'


@pytest.fixture
def rules(tmp_path):
    def load(text):
        (tmp_path / "desk.toml").write_text(text)
        settings = load_settings(tmp_path / "desk.toml")
        return settings.alerts.active_rules(settings.tenors)

    return load


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("", ["widening", "short end", "slide", "distress", "inversion", "market"]),
        (RULE + "bp = 20", ["mine"]),
        (
            f"[alerts]\nkeep_defaults = true\n{RULE}bp = 20",
            ["widening", "short end", "slide", "distress", "inversion", "market", "mine"],
        ),
        ("[alerts]\nenabled = false", []),
    ],
)
def test_the_defaults_apply_until_rules_are_given(rules, text, names):
    assert [rule.name for rule in rules(text)] == names


def test_a_users_rule_replaces_the_default_of_its_name(rules):
    found = rules('[alerts]\nkeep_defaults = true\n[[alerts.rules]]\nname = "slide"\nbp = 20')
    assert [rule.bp for rule in found if rule.name == "slide"] == [20]


def test_the_defaults_move_to_the_tenors_that_are_published(rules):
    assert [(rule.name, rule.tenor) for rule in rules("tenors = [10, 30]")] == [
        ("widening", 10),
        ("slide", 10),
        ("distress", 10),
        ("market", 5),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "rule 'mine' needs `bp` or `percent`"),
        ("bps = 50", "unknown setting `bps`, at `alerts.rules[0]`"),
        ("bp = -5", "alerts.rules[0].bp"),
        ("bp = nan", "alerts.rules[0].bp"),
        ("percent = inf", "alerts.rules[0].percent"),
        ("bp = 50\ndays = 0", "alerts.rules[0].days"),
        ("bp = 50\nprobability = 90", "alerts.rules[0].probability"),
        ("bp = 50\nissuers = 'ACME'", "alerts.rules[0].issuers"),
        ("bp = 50\nissuers = []", "has an empty `issuers`"),
        ("bp = 50\ntenor = 4", "watches 4 years, which is not in `tenors`"),
        ("bp = 50\nlong_tenor = 30", "takes no `long_tenor`"),
        ("bp = 50\nunless = 'other'", "'other', which is not a rule above it"),
        (f"bp = 50\n{RULE}bp = 60", "two alert rules are named 'mine'"),
        ("bp = 50\nscope = 'net'\nkind = 'level'", "only a rule of kind 'widened'"),
        ("bp = 50\nscope = 'market'\ntenor = 10", "five-year index"),
        (f"bp = 50\n{RULE.replace('mine', 'net')}bp = 9\nscope = 'net'\nunless = 'mine'", "same `scope`"),
        ("kind = 'wider'", "alerts.rules[0].kind"),
        ("kind = 'level'", "needs `bp`, the level"),
        ("kind = 'level'\nbp = 500\ndays = 3", "takes no `percent`, `days` or `needs`"),
        ("kind = 'inverted'\ntenor = 10\nlong_tenor = 2", "needs a `tenor` below its `long_tenor`"),
    ],
)
def test_a_bad_rule_is_refused_with_the_file_and_the_cause(rules, text, message):
    with pytest.raises(UserError, match=f"desk.toml: .*{re.escape(message)}"):
        rules(RULE + text)


def test_the_manuals_examples_load_and_its_first_is_the_defaults(rules):
    manual = (Path(__file__).parents[3] / "docs" / "alerts.md").read_text()
    defaults, *others = re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)
    assert rules(defaults) == rules("")
    assert others and all(rules(text) for text in others)
