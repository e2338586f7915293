"""An ordinary file gives the same record as a clean one."""

import numpy as np
import pytest

from heater_rig.files import open_record

ROWS = 120
TABLES = {
    "cell": {
        "time_s": np.arange(ROWS) * 0.25,
        "voltage_V": np.round(np.linspace(-0.5, 60, ROWS), 2),
        "current_A": np.round(np.linspace(0, 4, ROWS), 4),
        "heater_degC": np.round(np.linspace(22, 230.125, ROWS), 3),
    },
    "hot plate": {
        "reference_degC": np.array([20.58, 46.36, 103.68, 75.1, 299.23]),
        "rtd1_ohm": np.array([104.725, 112.66, 130.717, 121.5, 195.006]),
        "trace_ohm": np.array([1111.42, 1196.5, 1383.71, 1290.0, 2059.46]),
    },
    "gauge": {
        "time_s": np.arange(ROWS) * 5e-6,
        "sensor_K": np.round(np.linspace(293, 400, ROWS), 3),
        "flux_W_m2": np.where(np.arange(ROWS) > 9, 80000.0, 0.0),
    },
}


def spell(table, separator=",", end="\n", number="{:.10g}".format, heading="{}_{}".format):
    head = [heading(*name.split("_", 1)) for name in table]
    rows = [[number(value) for value in row] for row in zip(*table.values(), strict=True)]
    return "".join(separator.join(row) + end for row in (head, *rows))


def with_unit_row(table):
    units = ",".join(f"[{name.split('_', 1)[1]}]" for name in table)
    return spell(table, heading=lambda name, unit: name).replace("\n", f"\n{units}\n", 1)


def inserted(text, line):
    lines = text.splitlines(keepends=True)
    return "".join([*lines[:3], line, *lines[3:]])


def in_brackets(name, unit):
    return f"{name} ({unit.replace('deg', '°').replace('_m2', '/m²')})"


def comma(value):
    return f"{value:.10g}".replace(".", ",")


SPELLINGS = {
    "semicolons and decimal commas": lambda t: spell(t, ";", number=comma),
    "tabs and decimal commas": lambda t: spell(t, "\t", number=comma),
    "quoted decimal commas": lambda t: spell(t, number=lambda value: f'"{comma(value)}"'),
    "bars": lambda t: spell(t, " | "),
    "spaces": lambda t: spell(t, " ", heading=in_brackets),
    "aligned columns": lambda t: spell(t, "  ", number="{:14.10g}".format, heading=lambda n, u: f"{n} in {u}"),
    "a space after each comma": lambda t: spell(t, ", "),
    "a separator at the end of each line": lambda t: spell(t, end=",\n"),
    "a stated separator": lambda t: "sep=;\n" + spell(t, ";"),
    "Windows line ends": lambda t: spell(t, end="\r\n"),
    "old Mac line ends": lambda t: spell(t, end="\r"),
    "doubled carriage returns": lambda t: spell(t, end="\r\r\n"),
    "no last line end": lambda t: spell(t).rstrip(),
    "NULs after a power cut": lambda t: spell(t) + "\0" * 300,
    "UTF-8 with a mark": lambda t: spell(t, heading=in_brackets).encode("utf-8-sig"),
    "UTF-16": lambda t: spell(t, "\t", "\r\n", heading=in_brackets).encode("utf-16"),
    "UTF-16 without a mark": lambda t: spell(t).encode("utf-16-be"),
    "Windows-1252": lambda t: spell(t, heading=in_brackets).encode("cp1252"),
    "quantity over unit": lambda t: spell(t, heading=lambda n, u: f"{n} / {u.replace('ohm', 'Ω')}"),
    "units in capitals": lambda t: spell(t, heading=lambda n, u: f"{n}_{u.upper()}"),
    "a row of units": with_unit_row,
    "columns in reverse": lambda t: spell(dict(reversed(t.items()))),
    "titles": lambda t: "Run 7, bench 2\nRate,19.2\nDate,2026-03-14\n\n" + spell(t),
    "a table of settings above": lambda t: "Gain,Range,Filter,Mode\n1,10,50,2\n\n" + spell(t),
    "a header as NumPy writes it": lambda t: "# " + spell(t, " ", number="{:.12e}".format),
    "a title above a commented header": lambda t: "Run 7,bench 2\n# " + spell(t),
    "a label on every row": lambda t: "mode," + spell(t).replace("\n", "\nAVG,").removesuffix("AVG,"),
    "an empty row after each": lambda t: spell(t, end="\n\n"),
    "empty cells and a footer": lambda t: spell(t) + ",,,\n\nMean,1,2\nEnd of data\nExported 2026-03-14 12:00\n",
    "a comment among the rows": lambda t: inserted(spell(t), '# lid opened, 3" gap\n'),
    "a repeated header": lambda t: inserted(spell(t), spell(t).splitlines(keepends=True)[0]),
    "notes with line ends": lambda t: spell(t, end=',"two\nlines, quoted"\n'),
    "Unicode minus signs": lambda t: spell(t).replace("-", "−"),
    "SCPI numbers": lambda t: spell(t, number="{:+.9E}".format),
    "thousands commas": lambda t: spell(t, number=lambda value: f'"{value:,.10g}"'),
    "thousands spaces": lambda t: spell(t, ";", number=lambda v: f"{v:,.10g}".replace(",", "\xa0").replace(".", ",")),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("kind", TABLES)
@pytest.mark.parametrize("blocks", ["one block", "small_blocks"])
def test_spelling_gives_the_clean_values_and_no_warning(request, save, kind, spelling, blocks):
    if blocks == "small_blocks":
        request.getfixturevalue(blocks)
    record = open_record(save(SPELLINGS[spelling](TABLES[kind])))
    assert len(record.columns) == len(TABLES[kind])
    for name, values in TABLES[kind].items():
        expected = values + 273.15 * name.endswith("degC")
        np.testing.assert_allclose(record[name.split("_")[0]], expected, rtol=1e-9)
    assert record.warnings == ()


@pytest.mark.parametrize(
    ("heading", "role", "si"),
    [
        ("Heater Temp (°F)", "heater", 283.15),
        ("T_slug [deg C]", "slug", 323.15),
        ("BACKSIDE_K", "backside", 50),
        ("U (mV)", "voltage", 0.05),
        ("CURRENT_MA", "current", 0.05),
        ("RTD 1 (kΩ)", "rtd1", 5e4),
        ("Heat flux (W/cm²)", "flux", 5e5),
        ("q [kW m-2]", "flux", 5e4),
        ("gauge_µV", "gauge", 5e-5),
        ("supply_U_V", "voltage", 50),
        ("value_W", "power", 50),
    ],
)
def test_units_are_converted_to_si(save, heading, role, si):
    record = open_record(save(f"t (ms),{heading}\n0,50\n20,50\n"))
    assert record["time"].tolist() == [0, 0.02]
    assert record[role] == pytest.approx([si, si])


def test_units_in_the_cells_are_followed_through_a_change_of_range(save):
    record = open_record(save("Time,Voltage\n0 s,900 mV\n1 s,1.1 V\n2 s,+1.2E+00VDC\n"))
    assert record["voltage"] == pytest.approx([0.9, 1.1, 1.2])


def test_an_option_gives_any_heading_its_role_and_unit(save):
    path = save("Scan,a:b,TC,TC\n1,5,20,30\n2,6,21,31\n")
    record = open_record(path, columns=["time=scan:0.5s", "voltage=a:b:mV", "heater=#4:degC"])
    assert record["time"].tolist() == [0.5, 1]
    assert record["voltage"] == pytest.approx([0.005, 0.006])
    assert record["heater"] == pytest.approx([303.15, 304.15])


def test_a_file_without_a_header_is_read_by_column_numbers(save):
    record = open_record(save("0,300\n1,301\n"), columns=["time=#1:s", "sensor=#2:K"])
    assert record["sensor"].tolist() == [300, 301]


def test_the_only_temperature_beside_time_is_the_sensor_and_a_note_says_so(save):
    record = open_record(save("Time (s),TC7 (K)\n0,300\n1,301\n"), ["time", "sensor"])
    assert record["sensor"].tolist() == [300, 301]
    assert any("taken as sensor" in note for note in record.notes)


def test_hot_plate_rows_may_be_in_any_order_of_time(save):
    text = "Time,Point,reference_degC,heater_ohm\n10:00:00,A,20,10\n09:00:00,B,40,11\n,Mean,30,10.5\n"
    record = open_record(save(text), ["reference"])
    assert {name: ohms.tolist() for name, ohms in record.resistances.items()} == {"heater_ohm": [10, 11]}
