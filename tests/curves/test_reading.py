from pathlib import Path

import numpy as np
import pytest

from labctl.curves import read_curves
from labctl.errors import InputError

VOLTS, MICROAMPS = [-0.5, 0.25, 1.5], [-5.0, 2.5, 15.0]
BODY = "-0.5,-5.0\n0.25,2.5\n1.5,15.0\n"
KICKSTART = """Common Settings,\t,,
.Source/Sweep Points,\t3,,
...Limit,\t0.1,,
,,,
"Index","Top Current (A)","Top Time (s)","Top Voltage (V)"
"1","-5E-06","0","-0.5"
"2","2.5E-06","0.5","0.25"
"3","1.5E-05","1.25","1.5"

"Min","-5E-06","0","-0.5"
"StdDev","1E-05","0.6","1.01"
"CV","242%","107%","242%"
"""
BUFFER = """Style,Standard
Append Mode,1
Count,3
Base Time Fractional,.750000000
Index,Reading,Unit,Range Digits,Math,Value,Unit,Source Limit,Date,Time,Fractional Seconds
1,-5e-06,Amp DC,1,F,-0.5,Volt DC,F,12/31/2025,23:59:59,.750000000
2,2.5e-06,Amp DC,1,F,0.25,Volt DC,F,01/01/2026,00:00:00,.250000000
3,1.5e-05,Amp DC,1,F,1.5,Volt DC,T,01/01/2026,00:00:01,.000000000
"""


def read(text, name="iv.csv", encoding="utf-8", **options):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(text.encode(encoding))
    return read_curves(name, **options)


def european(text):
    return text.replace(",", ";").replace(".", ",")


def assert_the_readings(curves):
    (curve,) = curves
    assert curve.volts == pytest.approx(VOLTS)
    assert curve.amps * 1e6 == pytest.approx(MICROAMPS)


@pytest.mark.parametrize(
    "text",
    [
        "Voltage (V),Current (uA)\n" + BODY,
        'Chip "3, pin 2\n\nU [V],I [μA]\n' + BODY + "\nMean,4.2\nExported by someone\n",
        "V/V,I/µA\r" + BODY.replace("\n", "\r"),
        "voltage_v,current_uA\n" + BODY.replace("-", "\N{MINUS SIGN}"),
        "Voltage,Current\nV,uA\n" + BODY,
        "V (V), I (UA)\n" + BODY.replace(",", ", "),
        "V (V),I (uA),Row\n" + BODY.replace("\n", ",1\n") + "0.4,4.2,Mean\n",
        "Volts,microamps\n" + BODY,
        "sep=;\n" + european("Spannung (V),Strom (µA)\n" + BODY),
        european("V (V),I (uA)\n" + BODY).replace(";", "\t"),
        "# Voltage (V)  Current (uA)\n" + BODY.replace(",", "   "),
        "I (nA),V (mV),Current limit (A)\n-5000,-500,1\n2500,250,1\n"
        "I (nA),V (mV),Current limit (A)\n15000,1500,1",
    ],
)
def test_plain_tables(text):
    assert_the_readings(read(text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac-roman"])
def test_encodings(encoding):
    assert_the_readings(read("Prüfling\r\nV (V),I (µA)\r\n" + BODY, encoding=encoding))


@pytest.mark.parametrize("text", [KICKSTART, european(KICKSTART), BUFFER, european(BUFFER)])
def test_keithleys_exports_with_their_times(text):
    assert_the_readings(curves := read(text))
    assert curves[0].times_s == pytest.approx([0, 0.5, 1.25])


def test_a_buffers_limit_flags():
    assert read(BUFFER)[0].in_compliance.tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("text", "complaint", "options"),
    [
        (BODY, "--current-unit", {"current_unit": "µA"}),
        ("V,I\n" + BODY, "--current-unit", {"current_unit": "uA"}),
        ("V (V),I (MA)\n" + BODY, 'unknown unit "MA"', {"current_unit": "uA"}),
        ("V,I (uA)\n-500,-5\n250,2.5\n1500,15\n", "--voltage-unit", {"voltage_unit": "mV"}),
        ("x,y (uA)\n" + BODY, "--voltage-column", {"voltage_column": "x"}),
        (
            "V (V),I1 (uA),I2 (uA)\n" + BODY.replace("\n", ",0\n"),
            "could each be the current",
            {"current_column": "I1 (uA)"},
        ),
        (
            BODY.replace("\n", ",7\n"),
            "--voltage-column",
            {"voltage_column": 1, "current_column": "2", "current_unit": "uA"},
        ),
    ],
)
def test_what_is_ambiguous_is_asked_for(text, complaint, options):
    with pytest.raises(InputError, match=complaint):
        read(text)
    assert_the_readings(read(text, **options))


def test_a_comma_that_may_mark_thousands_is_asked_for():
    text = "V (V);I (uA)\n1;1,250\n2;2,500\n"
    with pytest.raises(InputError, match="--decimal"):
        read(text)
    assert read(text, decimal="comma")[0].amps == pytest.approx([1.25e-6, 2.5e-6])


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "no table"),
        ("PK\x03\x04", "workbook"),
        ("V (V),I (A)\n0,oops\n" + BODY, 'line 2: "oops"'),
        ("V (V),I (A)\n" + BODY + "2,1 mA\n", 'line 5: "1 mA"'),
        ("V (V);I (A)\n0,5;1.5\n1;2\n", "one decimal mark"),
        ("V (V),I (A)\n0,5,1,5\n1,5,2,5\n", "4 cells under 2 headings"),
        (BUFFER.replace("Volt DC", "Ohm"), "both voltages and currents"),
    ],
)
def test_faulty_files_are_refused_with_the_cause(text, complaint):
    with pytest.raises(InputError, match=complaint):
        read(text)


def test_a_stated_unit_outranks_the_option_and_says_so():
    assert_the_readings(curves := read(KICKSTART, current_unit="uA"))
    assert "--current-unit does not apply" in curves[0].notes[0]


def test_overflows_and_gaps_become_nan():
    (curve,) = read("V (V),I (A)\n0,0\n1,9.9E+37\n2,\n3,NaN\n4,1\n5,1\n")
    assert curve.valid.tolist() == [True, False, False, False, True, True]
    assert "3, the first on line 3" in curve.notes[0]


@pytest.mark.parametrize(
    ("sign", "body"), [("inverted", "-0.5,5\n0.25,-2.5\n1.5,-15"), ("magnitude", BODY.replace("-5", "5"))]
)
def test_the_currents_sign(sign, body):
    assert_the_readings(read("V (V),I (uA)\n" + body, current_sign=sign))


def test_a_device_column_gives_a_curve_for_each():
    rows = [f"{device},{line}" for device in "ab" for line in BODY.split()]
    curves = read("\n".join(["Device,V (V),I (uA)", *rows]))
    assert [curve.name for curve in curves] == ["iv.csv: a", "iv.csv: b"]
    assert_the_readings(curves[1:])


def knowm_text(rows=200, peak=80.0):
    return "".join(f"{0.8 * u},{peak * u}\n" for u in np.sin(np.arange(rows) * 2 * np.pi / rows))


@pytest.mark.parametrize("name", ["knowm_47kohm_0.8V_10Hz_M1.csv", "47kΩ_.8V_10Hz_M1/Memristor.csv"])
def test_knowms_files_are_known_by_name_layout_and_values(name):
    (curve,) = read(knowm_text(), name)
    assert (curve.amps.max(), curve.frequency_hz, curve.series_ohm) == pytest.approx((80e-6, 10, 47e3))
    assert "Knowm" in curve.notes[0]


def test_the_resistors_share_is_taken_off_knowms_other_file():
    (curve,) = read(knowm_text(), "5kΩ_.8V_1Hz_M1/Resistor+Memristor.csv")
    assert curve.volts.max() == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("name", "text"),
    [("iv.csv", knowm_text()), ("knowm.csv", knowm_text(150)), ("knowm.csv", knowm_text(peak=0.08))],
    ids=["name", "layout", "values"],
)
def test_anything_less_is_not_taken_for_knowms(name, text):
    with pytest.raises(InputError, match="--current-unit"):
        read(text, name)
