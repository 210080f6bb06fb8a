"""Which source gives the time, and what is said of it."""

import numpy as np
import pytest
from scipy import io

from ddor_ros import Experiment, RecordError
from support.layouts import COUNT, TIME, TRIPLES, U, Y, assert_whole, rows


def load(tmp_path, text, names=("duty", "speed"), **options):
    (tmp_path / "run.csv").write_text(text)
    return Experiment.load(tmp_path / "run.csv", *names, **options)


@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("sim_time", "{t:.2f}"),
        ("simTime", "{t:.2f}"),
        ("ros_time_ms", "{ms}"),
        ("/clock/time", "{t:.2f}"),
    ],
)
def test_a_compound_name_is_the_time_if_it_keeps_rising(tmp_path, name, form):
    record = load(
        tmp_path, f"cycle_time,{name},duty,speed\n" + rows("0.00{u!s:.0}3," + form + ",{u},{y}\n")
    )
    assert_whole(record)
    assert record.notes == ()


def test_the_user_names_a_time_that_is_not_plain(tmp_path):
    text = "time,t_now,duty,speed\n" + rows("{k}.5e-1,{t:.2f},{u},{y}\n")
    assert_whole(load(tmp_path, text, time="t_now"))
    assert_whole(load(tmp_path, text, time=2))
    with pytest.raises(RecordError, match="cannot be a signal and the time"):
        load(tmp_path, text, time="duty")


def test_two_columns_that_disagree_are_both_named(tmp_path):
    record = load(tmp_path, "sim_time,time,duty,speed\n" + rows("{k}e-3,{t:.2f},{u},{y}\n"))
    assert_whole(record)
    assert "from 'time', which has steps of 0.01 s, but 'sim_time' gives 0.001 s" in record.notes[0]


def test_a_column_beats_the_header_and_dt_beats_both(tmp_path):
    text = "# fs = 1000\ntime,duty,speed\n" + rows("{t:.2f},{u},{y}\n")
    assert_whole(record := load(tmp_path, text))
    assert "'fs' gives 0.001 s" in record.notes[0]
    assert_whole(record := load(tmp_path, "# fs = 1000\nduty,speed\n" + rows("{u},{y}\n"), dt=0.01))
    assert "dt of 0.01 s is used, but 'fs' gives 0.001 s" in record.notes[0]


def test_the_time_in_a_matrix_beats_the_solvers_step(tmp_path):
    io.savemat(tmp_path / "a.mat", {"data": TRIPLES, "Ts": 0.001})
    assert_whole(record := Experiment.load(tmp_path / "a.mat", "data[1]", "data[2]"))
    assert "'data[0]'" in record.notes[1] and "'Ts' gives 0.001 s" in record.notes[1]


def test_a_rising_angle_is_not_the_time(tmp_path):
    angle = np.cumsum(0.01 + 0.002 * np.sin(TIME * 9))
    text = "".join(f"{angle[k]:.5f}\t{Y[k]}\t{U[k]}\n" for k in range(COUNT))
    assert_whole(load(tmp_path, text, (3, 2), dt=0.01))
    with pytest.raises(RecordError, match="too unevenly"):
        load(tmp_path, text, (3, 2))


def test_a_guess_is_announced_and_gives_way_to_dt(tmp_path):
    text = rows("{t:.2f} {u} {y}\n")
    assert "is taken as the time" in load(tmp_path, text, (2, 3)).notes[0]
    assert_whole(record := load(tmp_path, text, (2, 3), dt=0.05), 0.05)
    assert "dt is used, though 'column 1'" in record.notes[0]


def test_the_time_of_all_topics_beats_the_stamp_of_one(tmp_path):
    head = "__time,/duty,/joints/speed,/joints/header/stamp/sec,/joints/header/stamp/nanosec\n"
    assert_whole(load(tmp_path, head + rows("{t:.3f},,{y},5,{ms}000000\n{t:.2f}1,{u},,,\n")))


def test_dt_stands_in_for_a_time_with_too_few_digits(tmp_path):
    record = load(tmp_path, "time,duty,speed\n" + rows("{t:.1f},{u},{y}\n"), dt=0.01)
    assert_whole(record)
    assert "too few digits" in record.notes[0]


@pytest.mark.parametrize("bad", [np.inf, np.nan])
def test_a_row_without_a_time_is_filled_in_beside_an_angle_too(tmp_path, bad):
    times = np.where(np.arange(COUNT) == 100, bad, TIME)
    table = np.column_stack([times, U, Y, 10 * TIME % (2 * np.pi)])
    np.savetxt(tmp_path / "run.csv", table, header="time duty speed shaft")
    record = Experiment.load(tmp_path / "run.csv", "duty", "speed", angle="shaft")
    np.testing.assert_allclose(record.angle, 10 * TIME, atol=1e-9)
