import pytest

from streams.errors import UserError
from streams.settings import load_settings


@pytest.fixture
def config(tmp_path):
    return tmp_path / "settings.toml"


def test_a_flag_beats_a_variable_which_beats_the_file(config, monkeypatch):
    config.write_text('prefix = "file"\nbroker = "file:1"\npartitions = 9\n', encoding="utf-8-sig")
    for name, value in {
        "PREFIX": "variable",
        "BROKER": "variable:1",
        "TENORS": "2, 5",
        "ALERTS_ENABLED": "false",
    }.items():
        monkeypatch.setenv(f"SPREADSTREAM_{name}", value)
    settings = load_settings(config, prefix="flag", broker=None)
    assert (settings.prefix, settings.broker, settings.partitions) == ("flag", "variable:1", 9)
    assert (settings.tenors, settings.alerts.enabled) == ((2, 5), False)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("brokers = 'x'", "unknown setting `brokers`"),
        ("[spread]\nnonsense = 1", "unknown setting `nonsense`"),
        ("recovery = 1.5", "recovery"),
        ("tenors = [5, 2]", "must rise"),
        ("prefix = 'a b'", "prefix"),
        ("model = ", "not valid TOML"),
        ("\n# Société", "line 2: not UTF-8"),
    ],
)
def test_a_bad_file_is_named_with_its_cause(config, text, named):
    config.write_text(text, encoding="cp1252")
    with pytest.raises(UserError, match=f"settings.toml.*{named}"):
        load_settings(config)


def test_a_bad_variable_is_named(monkeypatch):
    monkeypatch.setenv("SPREADSTREAM_SESSION_TIMEOUT", "soon")
    with pytest.raises(UserError, match="SPREADSTREAM_SESSION_TIMEOUT"):
        load_settings()


@pytest.mark.parametrize("link", ["tcp://10.96.0.7:6066", "udp://10.96.0.7:53", "tcp://[fd00::7]:80"])
def test_the_address_that_kubernetes_gives_a_service_is_no_port_setting(config, monkeypatch, link):
    config.write_text("port = 7000")
    monkeypatch.setenv("SPREADSTREAM_PORT", link)
    assert (load_settings().port, load_settings(config).port) == (None, 7000)


def test_a_retired_key_loads_with_a_note(config, capsys):
    load_settings()
    assert capsys.readouterr().err == ""
    config.write_text("[spread]\nscale_power = 0.4\nnoise_bp = 2.0")
    assert load_settings(config).spread.noise_bp == 2
    (note,) = capsys.readouterr().err.splitlines()
    assert "scale_power" in note


def test_printing_the_settings_shows_no_secret():
    assert "hunter2" not in repr(load_settings(redis="redis://:hunter2@127.0.0.1", kafka_password="hunter2"))
