"""The verdict, and both pages in a real browser."""

import json
import os
import shutil

import numpy as np
import pytest
from selenium import webdriver

from ddor_ros.cli.main import main
from ddor_ros.records.signals.trace import Trace
from ddor_ros.report.drawing import extremes
from ddor_ros.report.summary import RunSummary
from support.bags import array, header, run_messages, write_bag

HOSTILE = "<script>document.title='run'</script>$\\x$"
TIME = np.arange(3000) / 100
TONE = np.sin(2 * np.pi * 2 * TIME)
NOISE = np.random.default_rng(0).normal(size=len(TIME))


def summary(reference, error, **more):
    tones, none = np.full((len(TIME), 1), 2.0), np.zeros((len(TIME), 0))
    return RunSummary.of(Trace("j", TIME, reference + error, error, TONE, tones, none, **more))


def report(bag, capsys):
    assert main(["report", str(bag), "-o", f"{bag}.html", "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_the_verdict_gives_time_frequency_decibels_and_saturation():
    found = summary(TONE, np.where(TIME < 3, 1, 0.001) * TONE, limits=(-np.inf, 0.5))
    assert found.lock_time_s == pytest.approx(3, abs=0.02)
    for words in ("j locked after", "at 2 Hz", "60.0 dB under", "saturated 32% of the time"):
        assert words in found.verdict


@pytest.mark.parametrize(
    ("reference", "error", "locked"),
    [
        (TONE, 0.05 * TONE, False),
        (TONE, 0.05 * NOISE, True),
        (TONE, 3 * NOISE, False),
        (TONE, 0.05 * NOISE + 0.2 * np.sin(150 * TIME), False),
        (0 * TONE + 5, TONE * (abs(TIME - 10) < 1) + 0.01 * NOISE, True),
        (0 * TONE, TONE, False),
        (0 * TONE, 0 * TONE, True),
        (TONE, np.exp(TIME**2 / 2) * TONE, False),
    ],
)
def test_locked_means_under_two_percent_or_down_to_the_noise(reference, error, locked):
    assert summary(reference, error).locked == locked


def test_a_long_signal_keeps_each_peak():
    signal = np.random.default_rng(0).normal(size=3_600_001)
    peaks = np.array([0, 77_777, 1_234_567, 3_600_000])
    signal[peaks], signal[5] = [50, -60, 70, -80], np.nan
    x, y = extremes(np.arange(len(signal)), signal)
    assert len(x) <= 2400 and np.all(np.diff(x) >= 0)
    assert set(x[np.abs(y) > 10]) == set(peaks)


def test_a_plain_bag_gives_the_same_verdict_without_the_regulators_state(tmp_path, capsys):
    full = report(write_bag(tmp_path / "full", run_messages(), "SQLITE3"), capsys)
    bare = (message for message in run_messages() if "state" not in message[0][-5:])
    plain = report(write_bag(tmp_path / "plain", bare), capsys)
    assert full["locked"] and "lacks regulator/state" in plain["notes"][0]
    assert full["joints"][0]["lock_time_s"] == pytest.approx(1.7, abs=0.1)
    for name in ("locked", "lock_time_s", "frequencies_hz", "attenuation_db"):
        assert plain["joints"][0][name] == pytest.approx(full["joints"][0][name], rel=1e-4)


def test_a_report_says_which_messages_it_leaves_out(tmp_path, capsys):
    found = [message for message in run_messages(count=900) if "regulator" not in message[0]]
    found[1][2].header = header(0)
    found = [m for k, m in enumerate(found) if m[0] != "/reference" or k < 3 * 800]
    notes = " ".join(report(write_bag(tmp_path / "bag", found), capsys)["notes"])
    assert "1 message(s) with /joint_states/elbow/position had no stamp" in notes
    assert "100 sample(s) of elbow outside its reference's time" in notes


def test_a_run_whose_sensor_dies_is_not_locked(tmp_path, capsys):
    found = list(run_messages(count=900))
    for topic, _, message in found[2400:]:
        if topic in ("/joint_states", "/regulator/state"):
            message.position[0] = np.nan
    result = report(write_bag(tmp_path / "bag", found), capsys)
    assert not result["locked"] and "300 sample(s)" in result["notes"][0]


def test_a_bag_without_a_run_and_a_target_that_is_no_report_are_refused(tmp_path, capsys):
    other = write_bag(tmp_path / "other", [("/commands", 5, array(1.0))])
    assert main(["report", str(other), "-o", str(tmp_path / "r.html")]) == 2
    assert "holds no run of a regulator" in capsys.readouterr().err
    assert main(["report", str(other), "-o", str(other / "other.mcap")]) == 2
    assert "is not a report" in capsys.readouterr().err


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    binary, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (binary and driver):
        pytest.skip("The browser test needs chromium and chromedriver.")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    quiet = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    for flag in [*quiet.split(), "disable-component-update", "disable-sync"]:
        options.add_argument(f"--{flag}")
    options.add_argument(f"--user-data-dir={tmp_path_factory.mktemp('browser')}")
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


def look_at(browser, page):
    """Return the first paragraph and the pictures' titles of a page that stands alone."""
    browser.get(page.as_uri())
    assert browser.title != "run" and not browser.find_elements("css selector", "script, link")
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert browser.execute_script("return document.body.scrollWidth <= innerWidth")
    pictures = browser.find_elements("tag name", "img")
    assert all(picture.get_property("naturalWidth") > 1000 for picture in pictures)
    return browser.find_element("tag name", "p").text, [p.get_attribute("alt") for p in pictures]


def test_both_pages_in_a_browser(browser, tmp_path, capsys, motor_record):
    bag = write_bag(tmp_path / "<b>", run_messages(HOSTILE))
    report(bag, capsys)
    first, titles = look_at(browser, tmp_path / "<b>.html")
    assert first.startswith(f"{HOSTILE} locked after 1.") and "at 2 Hz" in first
    assert titles[:4] == ["Tracking", "Error", "Frequency estimates", "Command"]
    assert browser.find_element("tag name", "h2").text == HOSTILE

    np.savez(tmp_path / "r.npz", **{"<script>": motor_record.u, "y": motor_record.y, "dt": 0.002})
    signals = ["--input", "<script>", "--output", "y", "--band", "1", "20"]
    files = ["-o", str(tmp_path / "d.json"), "--report", str(tmp_path / "d.html")]
    assert main(["design", str(tmp_path / "r.npz"), *signals, *files]) == 0
    first, titles = look_at(browser, tmp_path / "d.html")
    assert "from <script> to y is fitted with order 2" in first
    assert titles == ["The record", "Fit on unseen data", "Frequency response", "Sensitivity"]
