import gzip
import json
import re
import subprocess
import sys
import warnings
from functools import cache, reduce
from operator import getitem

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.plants import CASES
from benchmarks.scoring import close_loop, design
from ddor_ros import DdorWarning, DesignFileError, OutputError, Regulator, load_design, save_design
from ddor_ros.control.models.design import JointDesigns
from ddor_ros.records.design_file import design_from_json
from support.processes import ROOT, environment

STORED = ROOT / "test" / "stored"
FILES = sorted(str(file.relative_to(STORED)) for file in STORED.glob("*/*.json*"))


@pytest.mark.parametrize("options", [{}, {"learn": False}, {"method": "paper"}])
def test_a_stored_design_runs_exactly_as_the_original(tmp_path, motor_record, options):
    made = design(motor_record, (1, 20), constant=True, solver="riccati", **options).design
    save_design(made, tmp_path / "new" / "d.json")
    stored = load_design(tmp_path / "new" / "d.json")
    assert (stored.specification, stored.report) == (made.specification, made.report)
    reference = 0.5 + np.sin(0.05 * np.arange(8000))
    runs = [close_loop(CASES["motor"].plant, Regulator(d), reference) for d in (made, stored)]
    np.testing.assert_allclose(*runs, atol=1e-9)
    assert np.abs(runs[1][0][-200:]).max() < 1e-2


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda d: d.update(version=4), "format version 4"),
        (lambda d: d.update(format="other"), "not a design file"),
        (lambda d: d.pop("model"), "'model' is missing"),
        (lambda d: d.update(dt=0), "dt must be a positive number"),
        (lambda d: d["model"]["H1"].pop(), "H1 must have shape"),
        (lambda d: d["model"].update(H2=[float("nan")] * 3), "H2 must be finite"),
        (lambda d: d["gain"].update(feedback=[1e4] * len(d["gain"]["feedback"])), "unstable"),
        (lambda d: d["gain"].update(direct=[1.0, 2.0]), "direct must have shape"),
        (lambda d: d["plan"]["poles"][0].__setitem__(0, 1.5), "poles must be stable"),
        (lambda d: d["plan"]["prior"]["predictor"].pop(), "predictor must have shape"),
        (lambda d: d["specification"].update(learn=False, late_samples=None), "only to a design"),
        (lambda d: d.update(plan=[]), "damaged"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, motor_design, spoil, cause):
    path = tmp_path / "d.json"
    save_design(motor_design, path)
    content = json.loads(path.read_text())
    spoil(content)
    path.write_text(json.dumps(content))
    with pytest.raises(DesignFileError, match=cause):
        load_design(path)


def test_only_a_design_is_ever_replaced(tmp_path, motor_design):
    record = tmp_path / "run.csv"
    record.write_text("u,y\n1,2\n")
    with pytest.raises(OutputError, match="not a design file"):
        save_design(motor_design, record)
    save_design(motor_design, tmp_path / "d.json")
    save_design(motor_design, tmp_path / "d.json")
    assert record.read_text() == "u,y\n1,2\n"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["d.json", "run.csv"]


@cache
def text_of(file):
    data = (STORED / file).read_bytes()
    return (gzip.decompress(data) if file.endswith(".gz") else data).decode()


def edited(file, keys, change):
    content = json.loads(text_of(file))
    holder = reduce(getitem, keys[:-1], content)
    holder[keys[-1]] = change(holder[keys[-1]])
    return design_from_json(json.dumps(content), "d.json")


def numbers_in(value, keys=()):
    if type(value) in (int, float):
        yield keys
    elif isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from numbers_in(value[key], (*keys, key))


@cache
def numbers_by_field(file):
    """Return the keys of each field's numbers, so that a long array is drawn no more often."""
    found = {}
    for keys in numbers_in(json.loads(text_of(file))):
        found.setdefault(tuple(key for key in keys if isinstance(key, str)), []).append(keys)
    return [found[field] for field in found if field[-1] != "version"]


def is_named(keys, refusal):
    path = "".join(f".{key}" if isinstance(key, str) else f"[{key}]" for key in keys)[1:]
    names = re.match(r"d.json is damaged: (.*?): ", str(refusal))[1].split(", ")
    return any(re.match(re.escape(name) + r"($|[.\[])", path) for name in names)


def errors_on_its_model(made, count=800):
    """Return the errors as shares of a reference: a tone and a constant, with some samples lost."""
    if isinstance(made, JointDesigns):
        (a, b, c), first = (made.plant.a, made.plant.b, made.plant.c), made.joints[0]
    else:
        (a, b, c), first = made.model.minimal(), made
    omega = np.sqrt(np.prod(first.specification.band(first.dt)))
    regulator, state, errors = Regulator(made), np.zeros(len(a)), []
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", DdorWarning)
        for k in range(count):
            errors.append(c @ state - 0.1 * (0.5 + np.sin(omega * k)))
            seen = errors[-1] + (np.nan if 300 <= k < 305 else 0.0)
            command = regulator.step(seen, **({"angle": 0.0} if first.ripple else {}))
            state = a @ state + np.dot(b, command)
    return np.abs(errors) / 0.1


@pytest.mark.parametrize("file", FILES)
@settings(max_examples=3)
@given(st.randoms(use_true_random=True))
def test_one_edited_number_is_refused_by_name_or_the_loop_is_stable(file, random):
    keys = random.choice(random.choice(numbers_by_field(file)))
    factor, offset = random.choice([(0, 0), (-1, 0), (1.1, 0), (10, 0), (1, 1), (0, 1e300)])
    try:
        made = edited(file, keys, lambda value: factor * value + offset)
    except DesignFileError as refusal:
        assert is_named(keys, refusal), (keys, factor, offset)
    else:
        assert errors_on_its_model(made)[-200:].max() < 5, (keys, factor, offset)


@pytest.mark.parametrize(
    ("file", "path", "factor", "cause"),
    [
        ("2/residual.json", "gain direct 0", 10, "peak sensitivity would be"),
        ("2/residual.json", "gain feedback 0", 1.1, "would leave an error"),
        ("2/residual.json", "gain prediction 0", 1.1, "do not agree"),
        ("2/residual.json", "gain forecast 3", 1.1, "do not agree"),
        ("2/residual.json", "plan prior bank transition 1 0", 10, "orthonormal"),
        ("2/residual.json", "plan poles 2 0", 0.9, "do not agree"),
        ("2/residual.json", "plan feedbacks 0 0", 1e6, "unstable"),
        ("2/residual.json", "plan drifts 0 0", 1e3, "would grow"),
        ("2/residual.json", "plan max_sensitivity", 10, "higher peak"),
        ("2/residual.json", "plan uncertainty numerator 5", -1, "from 0"),
        ("2/residual.json", "specification u_limits 1", 1e300, "A limit"),
        ("2/residual.json", "dt", 10, "band"),
        ("1/residual.json", "plan recovery 0", 10, "do not agree"),
        ("2/loads.json.gz", "plan spread amplification 9", 0, "from 1"),
        ("2/ripple.json.gz", "ripple lead", -1, "from 0"),
        ("2/coupled.json.gz", "joints 1 plan prior bank input 0", 2, "orthonormal"),
        ("2/coupled.json.gz", "joints 1 dt", 1.1, "do not agree"),
        ("2/coupled.json.gz", "decouplers 0 directions 0 0", 1.5, "error bounds"),
        ("2/coupled_paper.json.gz", "decouplers 0 directions 0 0", -10, "unstable together"),
    ],
)
def test_a_refusal_names_the_field_and_the_cause(file, path, factor, cause):
    keys = [int(key) if key.isdigit() else key for key in path.split()]
    with pytest.raises(DesignFileError, match=cause) as refusal:
        edited(file, keys, lambda value: factor * value)
    assert is_named(keys, refusal.value)


@pytest.mark.parametrize("key", ["order", "peak_sensitivity", "lock_periods", "warnings"])
def test_a_report_of_the_wrong_type_is_refused(key):
    with pytest.raises(DesignFileError, match=f"report.{key}: "):
        edited("2/residual.json", ["report", key], lambda _: "high")


def test_loading_imports_no_slow_library():
    lines = f"import sys, ddor_ros; ddor_ros.load_design({str(STORED / '2/residual.json')!r})"
    lines += "; assert not {'cvxpy', 'matplotlib', 'scipy.signal'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", lines], env=environment(), check=True)
