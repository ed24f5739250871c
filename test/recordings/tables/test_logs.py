"""An oven's log, as loggers, boards and instruments save it, gives the samples that were taken."""

import datetime
import json

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from support.plants import seeded
from support.recordings import read

import ddlpv
from ddlpv.errors import RecordingError
from ddlpv.recordings import limits
from ddlpv.recordings.recording import Signal
from ddlpv.recordings.tables import json_records

SIGNALS = [Signal("y"), Signal("u", held=True)]
COUNT = 240
U = np.repeat([40.0, 60, 25, 80, 45], [50, 41, 67, 49, 33])
RESPONSE = 52 + lfilter([0, 0.04], [1, -0.95], U - 40)
Y = np.round(RESPONSE + np.random.default_rng(0).normal(0, 0.08, COUNT), 2)
T = np.arange(COUNT) * 2.0
CHANGES = np.flatnonzero(np.diff(U, prepend=0))
START = datetime.datetime(2024, 1, 31, 23, 55)  # the run goes past midnight


def each(form, rows=range(COUNT), t=T, y=Y):
    """A line for each row, with its k, t, u, y and moment."""
    moments = [START + datetime.timedelta(seconds=seconds) for seconds in t]
    return "".join(form.format(k=k, t=t[k], u=U[k], y=y[k], at=moments[k]) + "\n" for k in rows)


def beside(header, *columns):
    """Columns of different lengths."""
    rows = ([str(c[k]) if k < len(c) else "" for c in columns] for k in range(len(columns[0])))
    return header + "\n" + "".join(",".join(row) + "\n" for row in rows)


def lvm(x_columns, rows, samples=COUNT, segments=1, restart=False, step="2.000000"):
    """As LabVIEW's Write To Measurement File does."""
    text = "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nDecimal_Separator\t.\n"
    text += f"X_Columns\t{x_columns}\nDate\t2024/01/31\nTime\t23:55:00\n***End_of_Header***\t\n"
    gap, size = "\t" * (1 + (x_columns == "Multi")), COUNT // segments
    for first in range(0, COUNT, size):
        at = START + datetime.timedelta(seconds=T[first])
        tags = {"Samples": samples, "Date": f"{at:%Y/%m/%d}", "X_Dimension": "Time"}
        tags |= {"Time": f"{at:%H:%M:%S}.0352557312499836422", "Delta_X": step}
        tags |= {"X0": f"{T[first] * (not restart):.16E}", "Y_Unit_Label": "Volts"}
        text += "\t\nChannels\t2\t\n" + "".join(f"{k}\t{v}{gap}{v}\t\n" for k, v in tags.items())
        text += "***End_of_Header***\t\t\nX_Value\tu\t" + "X_Value\t" * (x_columns == "Multi")
        text += "y\tComment\n" + each(rows, range(first, first + size), T - T[first] * restart)
    return text


def tektronix(*channels):
    settings = ["Record Length,2.4e+02,", "Sample Interval,2.0e+00,", ",,", "Source,{},"]
    blocks = [
        [f"{(settings[k:] or [',,'])[0].format(name)},  {T[k] - 9},  {v[k]}," for k in range(COUNT)]
        for name, v in channels
    ]
    return "".join(",".join(row) + "\n" for row in zip(*blocks, strict=True))


JSON = '{{"time": {t}, "u": {u}, "sensors": {{"y": {y}, "ok": true}}}}'
SCOPE = {"columns": "u=CH1,y=CH2"}
TEXTS = {
    "a clock each, by name": beside(
        "u,y,t_u,time", U[CHANGES].tolist() + [""] * 235, Y, T[CHANGES], T
    ),
    "a clock each, repeated": beside("Time (s),y,Time (s),u", T, Y, T[CHANGES], U[CHANGES]),
    "a clock each, after it": beside("y,time,u,time.1", Y, T, U[CHANGES], T[CHANGES]),
    "a clock each, in other units": beside("time_y (ms),y,time_u (s),u", 1e3 * T, Y, T, U),
    "a clock each, of a plot": (
        beside("Time - Plot 0,Amplitude - Plot 0,Time - Plot 1,Amplitude - Plot 1", T, Y, T, U),
        {"columns": "y=2,u=4"},
    ),
    "a clock each, by option": (
        beside("a,b,y,u", T, T[CHANGES], Y, U[CHANGES]),
        {"columns": "time=a,u.time=b"},
    ),
    "other times beside it": "datetime,time,y,loop time,u,T2\n" + each("{at},{t},{y},3,{u},{k}"),
    "the same time twice": "time,y,datetime,u\n" + each("{t},{y},{at},{u}"),
    "date and time apart": "Date,Time,u,y\n" + each("{at:%d.%m.%Y},{at:%X},{u},{y}"),
    "a clock in another language": "Fecha;u;y\n" + each("{at:%d/%m/%y %X};{u};{y}"),
    "newest first": "time,u,y\n" + each("{at:%m/%d/%Y %X},{u},{y}", range(COUNT)[::-1]),
    "day numbers": "time,u,y\n" + each("{t:.12f},{u},{y}", t=45322.5 + T / 86400),
    "input on change": beside(
        "time,y,u", T, Y, [U[k] if k in CHANGES else "" for k in range(COUNT)]
    ),
    "tags": "time,tag,value\n" + each("{t},u,{u}\n{t},y,{y}\n{t},mode,Auto"),
    "tags, sorted by tag": "TagName,DateTime,Value,Quality\n"
    + each("u,{at:%d-%b-%y %X},{u},Good", CHANGES)
    + each("y,{at:%d-%b-%y %X},{y},Good"),
    "tags, in quotes": '"VarName";"TimeString";"VarValue";"Validity"\n'
    + each('"y";"{at:%d.%m.%Y %X}";{y};1\n"u";"{at:%d.%m.%Y %X}";{u};1'),
    "a ramp in temperature": "t,y,T_set,u\n" + each("{t},{y},{k},{u}"),
    "pairs with other units": (
        each("{at:%X}.1 -> y = {y} l/min u = {u} lux Lamp = 3\n{at:%X}.1 -> \n{at:%X}.1 -> ---"),
        {},
    ),
    "tags, a little later": "time,name,x\n"
    + each("{t},y,{y}")
    + each("{t},u,{u}", CHANGES, T + 0.1),
    "tags of a house": (
        "entity_id,state,last_changed\n"
        + each("sensor.oven,{y},{at:%FT%X}Z")
        + each("number.heater,{u},{at:%FT%X}Z", CHANGES),
        {"columns": "y=sensor.oven,u=heater"},
    ),
    "tags in JSON": each(
        '{{"t": {t}, "name": "y", "value": {y}}}\n{{"t": {t}, "name": "u", "value": {u}}}'
    ),
    "plotter": ("Starting up\nKp: 2\n" + each("y:{y},u:{u}"), {"sample_time": 2}),
    "plotter, spaces": (each("y:{y} u:{u} "), {"sample_time": 2}),
    "plotter, a line each": (each(">y:{y}\n>u:{u}"), {"sample_time": 2}),
    "plotter, cut short": (each("u:{u}\ty:{y:.2f}") + "u:45.0\ty:8", {"sample_time": 2}),
    "pairs with a time": each("millis={t:.0f} y={y}C u={u}%", t=1e3 * T),
    "monitor": (
        each("{at:%X.%f} -> Oven temp = {y} °C Mode: auto Heater = {u} %", t=T + Y % 0.03),
        {"columns": "y=Oven temp,u=Heater"},
    ),
    "monitor, with the board's time": "".join(
        each(f"{{at:%X}}.1 -> t={2000 * k} y={{y}} u={{u}}", [k]) for k in range(COUNT)
    ),
    "monitor, a table": "23:54:59.000 -> y,u\n" + each("{at:%X}.106 -> {y},{u}"),
    "monitor, no header": (each("{at:%X}.106 -> {y};{u}"), {"columns": "y=2,u=3"}),
    "monitor, JSON": each('{at:%X}.106 -> {{"y": {y}, "u": {u}}}'),
    "JSON lines": each(JSON) + '{"time": 480, "u": 4',
    "JSON array": json.dumps([json.loads(line) for line in each(JSON).splitlines()], indent=2),
    "JSON columns": json.dumps({"run": {"t": T.tolist(), "u": U.tolist(), "y": Y.tolist()}}),
    "JSON with its rate": json.dumps(
        {"dt": 2, "log": [{"u": u, "y": y} for u, y in zip(U, Y, strict=True)]}
    ),
    "JSON from pandas": json.dumps(
        {n: dict(enumerate(v)) for n, v in {"t": T, "u": U, "y": Y}.items()}
    ),
    "JSON above a table": '{"rig": 3}\ntime,u,y\n' + each("{t},{u},{y}"),
    "lvm, no X": lvm("No", "\t{u}\t{y}"),
    "lvm, one X": lvm("One", "{t}\t{u}\t{y}\tOK", samples=1, step="1.000000"),
    "lvm, an X each": lvm("Multi", "{t}\t{u}\t{t}\t{y}", 60, 4),
    "lvm, X starts afresh": lvm("One", "{t}\t{u}\t{y}", 60, 4, restart=True),
    "lvm, a header each sample": lvm("No", "\t{u}\t{y}", 1, COUNT, True, "1.000000"),
    "lvm, decimal commas": lvm("No", "\t{u:.3f}\t{y:.3f}", 60, 4).replace(".", ","),
    "lvm, commas": lvm("One", "{t}\t{u}\t{y}").replace("\t", ",").replace("Tab", "Comma"),
    "Rigol": (
        "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-2.4e+02,2.0e+00\n" + each("{k},{u},{y},"),
        SCOPE,
    ),
    "Rigol, seconds": ("X,CH1,CH2,\nSecond,Volt,Volt,\n" + each("{t},{u},{y},"), SCOPE),
    "Rigol, tInc": (
        "CH1V,CH2V,t0 =-240s, tInc = 2.0e+00,\n" + each("{u},{y},,"),
        {"columns": "u=CH1V,y=CH2V"},
    ),
    "Keysight": ("x-axis,1,2\nsecond,Volt,Volt\n-2.0,,\n" + each("{t:+E},{u:+E},{y:+E}"), SCOPE),
    "Siglent": (
        "Record Length,Analog:240\nSample Interval,CH1:2.0 CH2:2.0\nVertical Units,CH1:V CH2:V,,\n"
        "Source,CH1,CH2\nSecond,Volt,Volt\n" + each("{t},{u},{y}"),
        SCOPE,
    ),
    "Tektronix": (
        "Model,MDO3024\nSample Interval,2\nRecord Length,240\nProbe Attenuation,1,10\n"
        "Vertical Units,V,V\nVertical Scale,1,2\n,,\nLabel,,\nTIME,CH1,CH2\n" + each("{t},{u},{y}"),
        SCOPE,
    ),
    "Tektronix, settings beside": (tektronix(("CH1", U), ("CH2", Y)), SCOPE),
    "Owon": (
        "Channel\t\t:,CH1,CH2\nProbe attenuation\t:,1X,1X\nTime interval\t:,2000.0mS,2000.0mS\n\n"
        "index,CH1_Voltage(mV),CH2_Voltage(mV)\n" + each("{k},{u},{y}"),
        {"columns": "u=CH1_Voltage,y=CH2_Voltage"},
    ),
    "PicoScope": ("Time,u,y\n(ms),(V),(V)\n\n" + each("{t},{u},{y}", t=1e3 * T), {}),
    "Rohde & Schwarz": ("in s,u in V,y in V\n" + each("{t},{u},{y}"), {}),
    "an interval for each channel": "Sample time,12:30\nSample Interval,2,2\nu,y\n"
    + each("{u},{y}"),
    "a clock for each channel": (
        "X(CH1),CH1,X(CH2),CH2\nSecond,Volt,Second,Volt\n" + each("{t},{u},{t},{y}"),
        SCOPE,
    ),
    "a stated rate": "# Sample rate: 0.5 Hz\nu,y\n" + each("{u},{y}"),
}


def saved(tmp_path, text, name="log.txt", encoding="utf-8"):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return tmp_path / name


def assert_whole(source, period=2, y=Y, u=U, **options):
    recording = read(source, SIGNALS, **options)
    (segment,) = recording.segments
    assert recording.sample_time == period
    assert segment.columns["y"].tolist() == y.tolist()
    assert segment.columns["u"].tolist() == u.tolist()


@pytest.mark.parametrize("form", TEXTS)
def test_each_text_gives_the_samples_in_any_encoding_and_line_end(form, tmp_path):
    text, options = TEXTS[form] if isinstance(TEXTS[form], tuple) else (TEXTS[form], {})
    for encoding, end in (("utf-8", "\n"), ("utf-16", "\r\n")):
        assert_whole(saved(tmp_path, text.replace("\n", end), encoding=encoding), **options)


def structure(time, *signals):
    """Simulink's structure with time."""
    rows = [(values, 1, label) for label, values in signals]
    fields = [("values", object), ("dimensions", object), ("label", object)]
    return {"time": time, "signals": np.array(rows, fields), "blockName": "oven/Scope"}


MATS = {
    "a time each": {"t_u": T[CHANGES], "t_y": T, "u": U[CHANGES], "y": Y},
    "told by length": {"t1": T[CHANGES], "t2": T, "u": U[CHANGES], "y": Y},
    "a struct each": {"u": {"Time": T[CHANGES], "Data": U[CHANGES]}, "y": {"Time": T, "Data": Y}},
    "scope": {"ScopeData": structure(T, ("u", U), ("<y>", Y), ("x", np.ones((COUNT, 2))))},
    "to workspace": {"u": structure(T[CHANGES], ("", U[CHANGES])), "y": structure(T, ("", Y))},
    "no time": {"tout": T, "u": structure([], ("", U)), "y": structure([], ("", Y))},
    "sample time": {"data": {"u": U, "y": Y, "Ts": 2000, "TimeUnit": "milliseconds"}},
    "rate": {"u": U, "y": Y, "Fs": 0.5},
}


@pytest.mark.parametrize("form", MATS)
def test_each_struct_gives_the_samples(form, tmp_path):
    scipy.io.savemat(tmp_path / "log.mat", MATS[form])
    assert_whole(scipy.io.loadmat(tmp_path / "log.mat", simplify_cells=True))


def test_a_simulink_file_is_read_by_its_labels_and_by_its_fields(tmp_path):
    content = {"out": structure(T, ("Heater", U), ("", Y)), "sensor": structure(T, ("", Y))}
    scipy.io.savemat(tmp_path / "log.mat", content)
    assert_whole(tmp_path / "log.mat", columns="u=heater,y=sensor.signals.values")


@pytest.mark.parametrize(
    "header",
    [
        "time,y,time_u,u",
        "time,y,time,u",
        "t1,y,t2,u",
        "T,y,T_u,u",
        "ts_y,y,ts_u,u",
        "Time (s),y,Time2 (s),u",
        "time,y,time_heater,u",
    ],
)
def test_a_second_clock_that_starts_earlier_is_followed(header, tmp_path):
    path = saved(tmp_path, beside(header, T[4:], Y[4:], T[:-4], U[:-4]))
    for source in (path, {"t_u": T[:-4], "t": T[4:], "u": U[:-4], "y": Y[4:]}):
        (segment,) = read(source, SIGNALS).segments
        assert segment.columns["y"].tolist() == Y[4:-3].tolist()
        assert segment.columns["u"][:-1].tolist() == U[4:-4].tolist()


def test_a_file_for_each_channel_is_one_run(tmp_path):
    files = [saved(tmp_path, tektronix(c), f"{c[0]}.CSV") for c in (("CH1", U), ("CH2", Y))]
    assert_whole(files, **SCOPE)
    with pytest.raises(RecordingError, match="no column 'CH2'"):
        read([files[0], files[0]], SIGNALS, **SCOPE)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ({"t": T, "t2": T + 8, "u": U, "y": Y}, "'t' and 't2' differ"),
        ({"run": {"t": T, "t2": T + 8, "u": U, "y": Y}}, "'run.t' and 'run.t2' differ"),
        ({"t_a": T, "t_b": T + 8, "u": U, "y": Y}, "'t_a' and 't_b' differ"),
        ({"time": T, "input_time": T + 8, "u": U, "y": Y}, "'time' and 'input_time' differ"),
        ({"time": T, "y": Y, "stamp": T + 8, "u": U}, "'time' and 'stamp' differ"),
        ({"time": T, "y": Y, "time_u": T + 1e4, "u": U}, "'time_u'.* do not cover the same time"),
        ({"time": T, "y": Y, "time_u": T * 1e3, "u": U}, "'time_u'.* different units"),
        ({"time": T % 240, "y": Y, "time_u": T % 200, "u": U}, "'time_u'.* set back"),
    ],
)
def test_clocks_that_cannot_be_matched_are_named(source, cause):
    with pytest.raises(RecordingError, match=cause):
        read(source, SIGNALS)


def test_a_signal_with_no_clock_is_not_set_beside_one_that_has_one():
    with pytest.raises(RecordingError, match=r"y\.time=NAME"):
        read({"a": T + 8, "u": U, "y": Y}, SIGNALS, columns="u.time=a", sample_time=2)


def test_each_of_many_tags_keeps_its_own_clock():
    columns = {}
    for tag in range(300):
        columns |= {f"time.{tag}": T + 2 * tag, f"x{tag}": Y + tag}
    (segment,) = read(columns, SIGNALS, columns="y=x203,u=x200").segments
    assert segment.columns["u"][:-1].tolist() == (Y + 200)[3:].tolist()


def test_a_clock_that_is_left_unused_is_named_if_it_differs():
    source = {"time": T + 8, "wall_time": T, "u": U, "y": Y}
    assert "Did not use 'wall_time'" in read(source, SIGNALS).notes[0]
    assert_whole(source)


def local(minutes, day, shift):
    """Stamps in local time, from midnight on, with the clocks changed at 2:00 winter time."""
    midnight = datetime.datetime.fromisoformat(day)
    after = 120 if shift > 0 else 180
    steps = (minutes * k for k in range(COUNT))
    return [midnight + datetime.timedelta(minutes=m + shift * (m >= after)) for m in steps]


@pytest.mark.parametrize("minutes", [1, 10, 30, 60])
@pytest.mark.parametrize(("day", "shift"), [("2025-10-26", -60), ("2025-03-30", 60)])
@pytest.mark.parametrize("order", [1, -1])
def test_a_change_of_clocks_is_undone(minutes, day, shift, order, tmp_path):
    stamps = [f"{at:%d.%m.%Y %H:%M}" for at in local(minutes, day, shift)][::order]
    text = beside("time,u,y", stamps, U[::order], Y[::order])
    assert_whole(saved(tmp_path, text), 60 * minutes)
    by_tag = beside(
        "time,tag,value", stamps * 2, "u" * COUNT + "y" * COUNT, [*U[::order], *Y[::order]]
    )
    assert_whole(saved(tmp_path, by_tag), 60 * minutes)


def test_two_hours_that_were_sorted_into_each_other_are_left_out(tmp_path):
    rows = sorted(zip(local(5, "2025-10-26", -60), U, Y, strict=True))
    path = saved(tmp_path, beside("time,u,y", *zip(*rows, strict=True)))
    before, after = read(path, SIGNALS).segments
    assert before.columns["y"].tolist() == Y[:24].tolist()
    assert after.columns["y"].tolist() == Y[48:].tolist()


def test_a_lone_stamp_in_the_hour_that_came_twice_is_refused():
    time = np.array(local(1, "2025-10-26", -60), "datetime64[s]")
    with pytest.raises(RecordingError, match="UTC"):
        read({"time": time, "y": Y, "time_u": time[CHANGES[:4]], "u": U[CHANGES[:4]]}, SIGNALS)


def on_change(values):
    return np.where(np.diff(values, prepend=np.inf) != 0, values, np.nan)


def test_any_signal_that_is_logged_on_change_holds():
    coarse, wandering = np.round(RESPONSE * 2) / 2, np.round(RESPONSE)
    coarse[-1] = coarse[-2] + 0.5  # nothing shows how long a log went on after its last change
    assert_whole({"t": T, "y": on_change(coarse), "u": U}, y=coarse)
    assert_whole({"t": T, "y": on_change(coarse), "u": on_change(U)}, y=coarse)
    assert_whole({"t": T, "y": Y, "u": on_change(wandering)}, u=wandering)
    rows = np.isfinite(on_change(coarse)) | np.isfinite(on_change(U))
    assert_whole({"t": T[rows], "y": coarse[rows], "u": U[rows]}, y=coarse)


def test_a_position_that_never_rests_is_not_taken_for_one_logged_on_change():
    time = np.floor(np.arange(COUNT) * 20 / 15.625) * 15.625e-3  # a coarse timer, as on Windows
    for speed in (U // 20, np.where(U > 50, 3, -3)):
        notes = read({"t": time, "y": np.cumsum(speed), "u": U}, SIGNALS).notes
        assert not any("Held" in note for note in notes)


def test_an_input_that_seldom_changes_is_known_through_a_lost_row():
    rows = np.delete(np.arange(COUNT), [10, 70, 71, 72, CHANGES[3]])
    u = np.where(rows == 200, np.nan, U[rows])
    before, after = read({"t": T[rows], "y": Y[rows], "u": u}, SIGNALS).segments
    assert before.columns["u"].tolist() == U[: CHANGES[3]].tolist()
    assert after.columns["u"].tolist() == U[CHANGES[3] + 1 :].tolist()


def test_a_change_between_samples_counts_for_its_share_of_the_interval():
    late = T[CHANGES] + 1.5 * (CHANGES > 0)
    mean = np.where(np.isin(range(COUNT), CHANGES[1:]), 0.75 * np.roll(U, 1) + 0.25 * U, U)
    assert_whole({"t": T, "y": Y, "t_u": late, "u": U[CHANGES]}, u=mean)


@pytest.mark.parametrize("kind", ["random", "binary", "steps"])
def test_an_input_that_was_lost_or_off_is_held_only_if_the_user_says_so(kind):
    random = np.random.default_rng(0)
    u = {"random": random.normal(size=COUNT), "binary": random.integers(0, 2, COUNT), "steps": U}
    u = u[kind].astype(float)
    u[30:100] = u[130:200] = np.nan
    assert len(read({"t": T, "y": Y, "u": u}, SIGNALS).segments) == 3
    assert len(read({"t": T, "y": Y, "u": u}, SIGNALS, on_change="u").segments) == 1


def test_a_relay_is_at_the_inputs_upper_limit_while_it_is_on(tmp_path):
    on = U > 50
    y = 20 + lfilter([0, 4], [1, -0.95], on) + Y - RESPONSE
    path = saved(tmp_path, beside("time,u,y", T, np.where(on, "ON", "Off"), y))
    assert_whole(path, y=y, u=1.0 * on)
    assert_whole(path, y=y, u=230.0 * on, units="u=230")
    options = {"inputs": ["u"], "outputs": ["y"], "limits": ["0:100"]}
    controller = ddlpv.synthesize(path, **options)
    same = ddlpv.synthesize({"t": T, "u": 100 * on, "y": y}, **options)
    assert [controller.step([50], [60])[0] for _ in range(5)] == [
        same.step([50], [60])[0] for _ in range(5)
    ]
    ddlpv.verify(controller, path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"a": ' * 20 + "1" + "}" * 20 + '\n{"a": 1}\n', "levels of nesting"),
        ('{"a": ' * 100_000 + "1" + "}" * 100_000, "levels of nesting"),
        (2 * (json.dumps({"x": [0] * (limits.MAX_COLUMNS + 1)}) + "\n"), "10,000 columns"),
        (
            each("y:{y},u:{u}") + ",".join(f"x{k}:3" for k in range(limits.MAX_COLUMNS)) + "\n",
            "10,000 columns",
        ),
        ('{\n"t": [1, 2,\n"u": 3}', "not valid JSON.*line 3"),
        (lvm("No", "\t{u}\t{y}", samples=1, step="1.000000"), "--sample-time"),
        (lvm("No", "\t{u}\t{y}").replace("\tTime", "\tFrequency"), "not times"),
        ("time,tag,value\n" + each("{t},temp,{y}\n{t},u,{u}"), "no column named y.*'temp'"),
        ("time,u,y\n" + each("{t},{u},{y}") + "480,45,HIGH\n", "'HIGH'.*line 242"),
        ("time,u,y\n0,OFF,52\n" + each("{t},{u},{y}"), "'40.0'.*neither on nor off"),
        ("time,u,y\n" + each("{t},open,{y}"), "'open'.*line 2"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_a_bad_log_is_refused_with_its_cause(text, cause, tmp_path):
    with pytest.raises(RecordingError, match=cause):
        read(saved(tmp_path, text), SIGNALS)


def test_one_json_object_has_a_limit_of_its_own_and_lines_do_not(tmp_path, monkeypatch):
    monkeypatch.setattr(json_records, "MAX_DOCUMENT_BYTES", 1000)
    assert_whole(saved(tmp_path, TEXTS["JSON lines"]))
    with pytest.raises(RecordingError, match="1,000 bytes in one JSON object"):
        read(saved(tmp_path, TEXTS["JSON columns"]), SIGNALS)


@seeded(60)
@given(
    form=st.sampled_from(sorted(TEXTS)),
    place=st.integers(0, 600),
    lost=st.sampled_from([0, 1, 5, 50, 10**6]),
    junk=st.text('\n\t ,;:="{}[]-.019eXu', max_size=4),
)
def test_a_damaged_log_is_read_or_refused(tmp_path_factory, form, place, lost, junk):
    text, options = TEXTS[form] if isinstance(TEXTS[form], tuple) else (TEXTS[form], {})
    path = saved(tmp_path_factory.getbasetemp(), text[:place] + junk + text[place + lost : 1500])
    try:
        segments = read(path, SIGNALS, **options).segments
    except RecordingError:
        return
    assert all(np.isfinite(list(segment.columns.values())).all() for segment in segments)


@pytest.mark.parametrize("missing", ["", "n/a"])
def test_a_tags_row_without_a_value_is_not_taken_for_the_header(missing, tmp_path):
    rows = "".join(f"{t},u,{u}\n{t},y,{y}\n" for t, u, y in zip(T, U, Y, strict=True))
    assert_whole(saved(tmp_path, f"time,tag,value\n{T[0] - 2},y,{missing}\n{rows}"))
