"""The recorder node on real rclpy."""

import json
import resource
import time
from collections import Counter
from xml.etree import ElementTree

import psutil
import pytest
from mcap.reader import make_reader

from ddor_ros import load_design
from ddor_ros.cli.main import main
from ddor_ros.records.bags.reader import read_bag
from ddor_ros.records.bags.run import read_run
from support.processes import ROOT, ddor, parameter_file


def recording(bench, **values):
    """Start a robot's nodes with the recorder, and lock."""
    run = bench.launch("robot", bag="bag", **values)
    # The recorder may find this robot seconds after it has found the regulator.
    bench.wait(lambda: bench.states.get_subscription_count() == 2)
    bench.lock()
    return run, bench.folder / "bag"


@pytest.mark.long
def test_the_official_reader_finds_every_message_that_was_published(tmp_path, bench_design):
    file = parameter_file(
        tmp_path / "p.yaml",
        duration=6.0,
        designs=[str(bench_design)],
        plant={"dt": 0.01, "numerator": [20], "denominator": [1, 10]},
        reference={"tones_hz": [2.3]},
    )
    assert ddor("run", "sim", "--params", file, "--bag", tmp_path / "bag").returncode == 0
    with (tmp_path / "bag" / "bag_0.mcap").open("rb") as stream:
        reader = make_reader(stream, validate_crcs=True)
        found = [(channel.topic, message.data) for _, channel, message in reader.iter_messages()]
        assert reader.get_summary().statistics.message_count == len(found)
    bag = read_bag([tmp_path / "bag"])
    counts = Counter(topic.removeprefix("/ddor_sim/") for topic, _ in found)
    # The plant repeats a measurement that a starting node has not answered yet.
    for topic, name in [
        ("joint_states", "joint"),
        ("reference", "joint"),
        ("regulator/state", "joint/error"),
    ]:
        stamps = bag.series[f"/ddor_sim/{topic}/{name}/position"].stamps
        assert counts[topic] == len(stamps) and sorted(set(stamps)) == list(
            range(0, 6 * 10**9, 10**7)
        )
    assert counts["regulator/state"] == 600 <= counts["commands"] <= counts["joint_states"]
    assert counts["parameters"] == 5 and counts["/diagnostics"] > 0
    curves = ElementTree.parse(ROOT / "config" / "plotjuggler.xml").findall(".//curve")
    assert len(curves) == 5 and all(curve.get("name") in bag.series for curve in curves)
    gains = [json.loads(text) for _, text in bag.texts["/ddor_sim/regulator/gains"]]
    assert [gain["version"] - gains[0]["version"] for gain in gains] == list(range(len(gains)))
    assert gains[-1]["frequencies_hz"] == [pytest.approx(2.3, rel=1e-4)]
    stored = json.loads(bag.texts["/ddor_sim/regulator/designs"][0][1])["joint"]["design"]
    (tmp_path / "stored.json").write_text(json.dumps(stored))
    assert load_design(tmp_path / "stored.json").report == load_design(bench_design).report


def test_after_kill_9_the_bag_gives_a_report_and_lacks_at_most_a_second(bench, capsys):
    run, bag = recording(bench, limits={"position_max": [5]})
    bench.run(5, values=[6.0])
    bench.run_until(lambda: bench.status.startswith("faulted"))
    assert bench.trigger("regulator/reset").success
    bench.run(200)
    bench.lock()
    last, until = bench.stamp - 10**7, time.monotonic() + 1
    bench.run_until(lambda: time.monotonic() > until)
    recorder = psutil.Process(run.children()["recorder"])
    recorder.kill()
    bench.run(200)
    assert bench.recent_error() < 0.01
    bench.run_until(lambda: "died of SIGKILL. The other nodes go on." in run.output)
    assert not (bag / "metadata.yaml").exists()
    assert (
        read_bag([bag]).series[f"{bench.namespace}/joint_states/elbow/position"].stamps[-1] >= last
    )
    assert main(["report", str(bag), "-o", str(bench.folder / "r.html"), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert "cut short" in result["notes"][0]
    assert result["joints"][0]["faults"] == [
        "elbow is at position 6, outside its limits of -inf to 5."
    ]


def test_a_full_disk_is_an_error_and_the_loop_goes_on(bench):
    run, bag = recording(bench)
    # The design alone is large, so count what the samples add to it.
    bench.run_until(lambda: (bag / "bag_0.mcap").stat().st_size > 100_000)
    first = (bag / "bag_0.mcap").stat().st_size
    bench.run_until(lambda: (bag / "bag_0.mcap").stat().st_size > first + 200_000)
    size = (bag / "bag_0.mcap").stat().st_size + 5000
    psutil.Process(run.children()["recorder"]).rlimit(resource.RLIMIT_FSIZE, (size, size))
    bench.run_until(lambda: "The loop goes on" in run.output)
    assert f"The recording to {bag} has stopped" in run.output
    bench.run(200)
    assert bench.recent_error() < 0.01
    run.interrupt()
    assert run.wait() == 1
    assert f"recorder in {bench.namespace} ended with status 2 as the run was stop" in run.output
    assert len(read_run(bag).traces[0].times) > 50
