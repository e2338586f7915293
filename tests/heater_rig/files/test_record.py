import copy
import hashlib
import subprocess
import sys

import numpy as np
import pytest

from heater_rig.errors import InputError
from heater_rig.files import Record, open_record, stream_record


def test_a_record_is_made_from_lists():
    record = Record({"time": [0, 1], "sensor": [300, np.inf], "trace": [10, 11]})
    np.testing.assert_equal(record["sensor"], [300, np.nan])
    assert (list(record.resistances), record.get("slug"), "time" in record) == (["trace"], None, True)
    assert copy.deepcopy(record)["trace"].tolist() == [10, 11]


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"time": [0, 1], "sensor": [1]}, "equal numbers"),
        ({"time": [0, 2, 1]}, "index 2"),
        ({"time": [0, np.nan]}, "index 1"),
        ({"time": [[0, 1]]}, "one-dimensional"),
        ({"time": np.array([1, 2], "timedelta64[ms]")}, "real numbers"),
        ({}, "none"),
    ],
)
def test_faulty_arrays_are_refused(columns, cause):
    with pytest.raises(InputError, match=cause):
        Record(columns)


def test_a_stream_gives_the_same_samples_in_blocks(save, small_blocks):
    path = save("time_s,sensor_K\n" + "".join(f"{n},{300 + n}\n" for n in range(500)) + "500,\n")
    stream = stream_record(path)
    progress = [(block["sensor"], stream.fraction) for block in stream.blocks()]
    fractions = [fraction for _, fraction in progress]
    assert fractions == sorted(fractions)
    assert fractions[0] < 0.5 < fractions[-1] == 1
    np.testing.assert_equal(np.concatenate([values for values, _ in progress]), open_record(path)["sensor"])
    assert "line 502" in stream.warnings[0]
    assert stream.provenance()["source_sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()


def test_importing_loads_no_library_of_a_format():
    script = "import sys, heater_rig.files; print({'pyarrow', 'h5py', 'openpyxl', 'nptdms'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.strip() == "set()"
