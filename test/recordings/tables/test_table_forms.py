"""Every way of saving the run in a table gives the clean recording's controller."""

import datetime
import gzip
import math
import pickle
import zipfile

import numpy as np
import openpyxl
import pytest
import scipy.io
from support.recordings import (
    SHARED,
    assert_near_controller,
    assert_same_controller,
    clean,
    needs_shared,
    read,
)

from ddlpv.errors import Error, RecordingError
from ddlpv.recordings import limits
from ddlpv.recordings.recording import Signal

T, THETA, OMEGA, U = (clean()[name].tolist() for name in ("t", "theta", "omega", "u"))
DEGREES = [math.degrees(angle) for angle in THETA]
MILLISECONDS = range(0, 3000, 10)
EVE = datetime.datetime(2024, 1, 31, 23, 59, 58, 500_000)  # the run goes past midnight
MOMENTS = [EVE + datetime.timedelta(milliseconds=ms) for ms in MILLISECONDS]


def text(header="t,theta,u", columns=(T, THETA, U), delimiter=",", decimal=".", end="\n"):
    rows = ([str(v).replace(".", decimal) for v in row] for row in zip(*columns, strict=True))
    return end.join([header, *map(delimiter.join, rows)]) + end


def with_time(time, header="time"):
    return text(f"{header},theta,u", (time, THETA, U))


def moments(form):
    return [moment.strftime(form) for moment in MOMENTS]


def plotjuggler(stamps=True):
    lines = [
        "__time,/applied/disc/effort,/applied/header/stamp,/joint_states/disc/position,"
        "/joint_states/disc/velocity,/joint_states/header/stamp,/scheduling/p/position"
    ]
    for k, (t, theta, omega, u) in enumerate(zip(T, THETA, OMEGA, U, strict=True)):
        at = 1.7e9 + t
        stamp, late = f"{at:.9f}" * stamps, 1e-4 * (k * k % 7)
        lines.append(f"{at + late:.6f},,,{theta},{omega},{stamp},")
        lines.append(f"{at + late + 0.001:.6f},,,,,,0.5")
        lines.append(f"{at + late + 0.002:.6f},{u},{stamp},,,,")
    return "\n".join(lines)


TEXTS = {
    "comma": text(),
    "with a speed": text("t,theta,omega,u", (T, THETA, OMEGA, U)),
    "other order and columns": text("Voltage,note,TIME,Angle", (U, ["a b"] * 300, T, THETA)),
    "semicolon, decimal comma": text("t;theta;u", delimiter=";", decimal=",", end="\r\n"),
    "tab": text("t\ttheta\tu", delimiter="\t", end="\r"),
    "space": text("  t   theta   u", delimiter="   "),
    "space, decimal comma, units": text("t [s] theta (rad) u[V]", delimiter=" ", decimal=","),
    "quoted decimal commas": '"'
    + text('t","theta","u', delimiter='","', decimal=",", end='"\n"')[:-1],
    "line break in a cell": text("t,theta,u,note", (T, THETA, U, ['"one,\n""two"""'] * 300)),
    "units twice": text("t (s),angle (deg),u\ns,deg,V", (T, DEGREES, U)),
    "utf-8 mark": text().encode("utf-8-sig"),
    "utf-16": text("t\ttheta\tu", delimiter="\t").encode("utf-16"),
    "utf-16 without a mark": text().encode("utf-16-le"),
    "code page": text("Zeitmaß é\ntime,angle (°),u", (T, DEGREES, U)).encode("cp1252"),
    "dos code page": text("time,angle (°),u", (T, DEGREES, U)).encode("cp850"),
    "title": text("sep=,\nAngle and voltage against time, run 3\nGain,2,3\n\nt,theta,u"),
    "hash header": text("# made by a script\n# t, theta, u", delimiter=" "),
    "row of units": text("time,angle,u\nms,deg,V", (MILLISECONDS, DEGREES, U)),
    "units": text("Time (ms),angle [deg],u / mV", (MILLISECONDS, DEGREES, [1e3 * u for u in U])),
    "units as suffixes": text("t_ms,theta_deg,u_V", (MILLISECONDS, DEGREES, U)),
    "greek": text("t,θ (rad),u"),
    "empty rows and columns": "\n"
    + text(",t,theta,u,", ([""] * 300, T, THETA, U), end="\n,,,\n\n"),
    "footer": text() + "Mean,3.1,0.2\nend of log\n",
    "cut short": text() + "3.0,3.1",
    "cut within a number": text("t,u,theta", (T, U, [f"{a:.12f}" for a in THETA])) + "3.0,1.5,3",
    "thousands": text("t (ms);theta;u", ([f"{ms:,}" for ms in MILLISECONDS], THETA, U), ";"),
    "newest first": text(columns=(T[::-1], THETA[::-1], U[::-1])),
    "saved twice": text() + text(),
    "epoch seconds": with_time([f"{1.7e9 + t:.3f}" for t in T]),
    "epoch milliseconds": with_time([17 * 10**11 + ms for ms in MILLISECONDS]),
    "epoch nanoseconds": with_time([17 * 10**17 + 10**6 * ms for ms in MILLISECONDS], "timestamp"),
    "day numbers": with_time([45322.5 + t / 86400 for t in T]),
    "iso": with_time(moments("%Y-%m-%dT%H:%M:%S.%f+02:00")),
    "day first": with_time(moments("%d/%m/%Y %H:%M:%S.%f"), "Date Time"),
    "twelve hours": with_time(moments("%m/%d/%Y %I:%M:%S.%f %p")),
    "time of day": with_time(moments("%H:%M:%S.%f")),
    "wrapped at pi": text(columns=(T, [math.remainder(a, math.tau) for a in THETA], U)),
    "wrapped degrees": text("t,angle (deg),u", (T, [math.remainder(a, 360) for a in DEGREES], U)),
    "plotjuggler": plotjuggler(),
    "plotjuggler, no stamps": plotjuggler(stamps=False),
    "gzip": gzip.compress(text().encode()),
}


def saved(tmp_path, content):
    path = tmp_path / "run.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


@pytest.mark.parametrize("form", TEXTS)
def test_each_text_gives_the_same_controller(form, tmp_path):
    assert_same_controller(saved(tmp_path, TEXTS[form]))


def workbook(path, sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the run"])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


def sheet(time=T, angle=THETA):
    return [["Run 3"], [], ["Time", "Angle (rad)", "U"], *zip(time, angle, U, strict=True)]


COLUMNS = {"t": T, "theta": THETA, "u": U}
FILES = {
    "run.xlsx": lambda path: workbook(path, {"data": sheet()}),
    "dates.xlsx": lambda path: workbook(path, {"data": sheet(MOMENTS)}),
    "rows.mat": lambda path: scipy.io.savemat(path, COLUMNS | {"note": "text", "gain": 3}),
    "columns.mat": lambda path: scipy.io.savemat(
        path, COLUMNS, oned_as="column", do_compression=True
    ),
    "struct.mat": lambda path: scipy.io.savemat(path, {"log": {"signals": COLUMNS}}),
    "version4.mat": lambda path: scipy.io.savemat(path, COLUMNS, format="4"),
    "run.npz": lambda path: np.savez_compressed(path, **COLUMNS, extra=np.array([{}])),
    "run.npy": lambda path: np.save(path, np.rec.fromarrays([T, THETA, U], names="t,theta,u")),
}


@pytest.mark.parametrize("name", FILES)
def test_each_binary_file_gives_the_same_controller(name, tmp_path):
    FILES[name](tmp_path / name)
    assert_same_controller(tmp_path / name)


def test_a_mapping_may_hold_dates_columns_and_one_input_less():
    time = np.array(MOMENTS, "datetime64[ns]")
    assert_same_controller({"Time": time, "th": np.array(THETA)[:, None], "voltage": U[:-1]})


def test_an_empty_angle_is_bridged_and_an_empty_voltage_left_out(tmp_path):
    theta, u = list(THETA), list(U)
    theta[40], theta[41], theta[200], u[120] = "", "NaN", "#DIV/0!", ""
    path = saved(tmp_path, text(columns=(T, theta, u)))
    angles = np.concatenate([segment.columns["theta"] for segment in read(path).segments])
    np.testing.assert_allclose(angles, THETA[1:121] + THETA[122:], atol=0.02)
    assert read(path).timing.dropped == 3
    assert_near_controller(path)


def test_what_moves_the_disc_while_the_motor_is_off_is_left_out():
    by_hand = np.concatenate([np.zeros(30), np.pi + np.sin(np.arange(70) / 10)])
    idle = {"t": np.arange(400) / 100, "theta": [*by_hand, *THETA], "u": [0.0] * 100 + U}
    assert_same_controller(idle)


def test_two_runs_in_one_file_are_not_mixed(tmp_path):
    halved = [angle / 2 for angle in THETA]
    one, other = read(saved(tmp_path, text() + text(columns=(T, halved, U)))).segments
    assert (one.columns["theta"].tolist(), other.columns["theta"].tolist()) == (
        THETA[1:],
        halved[1:],
    )


COUNTS = [round(angle * 2000 / math.tau) for angle in THETA]
AMBIGUITIES = {
    "no time": (text("theta,u", (THETA, U)), {"sample_time": 0.01}),
    "sample numbers": (with_time(range(300)), {"sample_time": 0.01}),
    "coarse stamps": (with_time(moments("%H:%M:%S")), {"sample_time": 0.01}),
    "bare milliseconds": (with_time(MILLISECONDS), {"units": "time=ms"}),
    "bare degrees": (text(columns=(T, DEGREES, U)), {"units": "theta=deg"}),
    "counts": (text("t,theta (counts),u", (T, COUNTS, U)), {"units": f"theta={math.tau / 2000}"}),
    "bare rpm": (
        text("t,theta,omega,u", (T, THETA, [w * 60 / math.tau for w in OMEGA], U)),
        {"units": "omega=rpm"},
    ),
    "other names": (text("t,enc,u"), {"columns": "theta=enc"}),
    "two angles": (text("t,angle,position,u", (T, THETA, T, U)), {"columns": "theta=angle"}),
    "no header": (text(""), {"columns": "time=1,theta=2,u=3"}),
}


@pytest.mark.parametrize("form", AMBIGUITIES)
def test_an_ambiguous_table_names_the_option_that_settles_it(form, tmp_path):
    content, options = AMBIGUITIES[form]
    path = saved(tmp_path, content)
    with pytest.raises(RecordingError, match="--" + next(iter(options)).replace("_", "-")):
        read(path)
    assert_same_controller(path, **options)


def test_several_sheets_or_structs_are_told_apart_by_name(tmp_path):
    workbook(tmp_path / "run.xlsx", {"other": sheet(angle=T), "good": sheet()})
    scipy.io.savemat(tmp_path / "run.mat", {"other": COLUMNS | {"theta": T}, "good": COLUMNS})
    for path in tmp_path.iterdir():
        with pytest.raises(RecordingError, match="--sheet"):
            read(path)
        assert_same_controller(path, sheet="good")


def test_a_comma_that_could_group_thousands_is_not_guessed(tmp_path):
    path, signals = (
        saved(tmp_path, "x;u\n1,250;1\n2,500;2\n"),
        [Signal("x"), Signal("u", held=True)],
    )
    with pytest.raises(RecordingError, match=r"'1,250'.*line 2.*--decimal"):
        read(path, signals, sample_time=1)
    for decimal, values in {"comma": [1.25, 2.5], "point": [1250, 2500]}.items():
        (segment,) = read(path, signals, sample_time=1, decimal=decimal).segments
        assert segment.columns["x"].tolist() == values


def test_another_plant_keeps_its_units_its_cases_and_a_state_named_t(tmp_path):
    path = saved(tmp_path, "time,t,T,x (deg),u\n0,5,6,700,1\n2,7,8,-700,2\n4,9,1,700,3\n")
    recording = read(path, [Signal("t"), Signal("T"), Signal("x"), Signal("u", held=True)])
    assert recording.sample_time == 2
    columns = {name: values.tolist() for name, values in recording.segments[0].columns.items()}
    assert columns == {"t": [5, 7, 9], "T": [6, 8, 1], "x": [700, -700, 700], "u": [1, 2, 3]}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("t,theta,u\n", "0 row"),
        (text().replace("\n0.5,", "\n0.5,oops"), "line 52"),
        (text(decimal=","), "semicolons"),
        (text(columns=(T, THETA, [""] * 300)), "no value of u"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + b"\xff" * 99, "not text"),
        (b"MATLAB 7.3 MAT-file", "-v7"),
        (b"\xd0\xcf\x11\xe0", "xlsx"),
        (b"PK\x03\x04 and no more", "cannot be read"),
    ],
    ids=lambda value: value if len(value) < 15 and isinstance(value, str) else "",
)
def test_a_bad_table_is_refused_with_its_cause(content, cause, tmp_path):
    with pytest.raises(RecordingError, match=cause):
        read(saved(tmp_path, content))


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        ("no such file.csv", {}, "No such file"),
        (42, {}, "a path or a mapping"),
        (COLUMNS | {"u": U[:100]}, {}, "differ in length"),
        (COLUMNS, {"columns": "thetta=x"}, "did you mean 'theta'"),
        (COLUMNS, {"units": "deg"}, "SIGNAL=VALUE"),
        (COLUMNS, {"start": 10}, "lasts 2.99 s"),
    ],
)
def test_a_bad_request_is_refused_with_its_cause(source, options, cause):
    with pytest.raises(Error, match=cause):
        read(source, **options)


class Marker:
    """Leaves a file behind if it is unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_nothing_is_unpickled(tmp_path):
    marker = Marker(tmp_path / "unpickled")
    np.savez(tmp_path / "run.npz", t=T, u=U, theta=np.array([marker]))
    np.save(tmp_path / "run.npy", np.array([marker]))
    (tmp_path / "run.pkl").write_bytes(pickle.dumps(marker))
    for path in list(tmp_path.iterdir()):
        with pytest.raises(RecordingError, match="pickle"):
            read(path)
    assert not marker.path.exists()


def test_each_limit_is_stated(tmp_path):
    with open(tmp_path / "large.csv", "wb") as file:
        file.truncate(limits.MAX_TABLE_BYTES + 1)
    with zipfile.ZipFile(tmp_path / "packed.npz", "w") as archive:
        archive.writestr("theta.npy", b"")
        archive.infolist()[0].file_size = limits.MAX_TABLE_BYTES + 1
    nested = {}
    nested["again"] = nested
    wide = saved(tmp_path, "t,theta,u" + ",x" * limits.MAX_COLUMNS + "\n1,2,3\n")
    long = dict.fromkeys(COLUMNS, np.broadcast_to(0.0, limits.MAX_SAMPLES + 1))
    for source in (tmp_path / "large.csv", tmp_path / "packed.npz", nested, wide, long):
        with pytest.raises(RecordingError, match="more than the limit of"):
            read(source)


@needs_shared
def test_the_measured_recording_is_the_same_in_its_three_formats():
    stored = np.load(SHARED / "measured" / "disc-2024.npz")
    for suffix in ("csv", "mat", "npz"):
        (segment,) = read(SHARED / "measured" / f"disc-2024.{suffix}", sample_time=0.025).segments
        np.testing.assert_array_equal(segment.columns["theta"], stored["th"][1:])
        np.testing.assert_array_equal(segment.columns["u"], stored["u"][1:])
