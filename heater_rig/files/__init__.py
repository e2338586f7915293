"""Any lab's files in, any lab's tools out. One reader serves every command and the window.

The libraries behind each format are imported when a file of that format is met.
"""

# ruff: noqa: F401
from heater_rig.files.export import export_record
from heater_rig.files.inspection import ColumnSummary, Inspection, inspect_file, load_columns, save_columns
from heater_rig.files.record import Record
from heater_rig.files.stream import RecordStream, open_record, stream_record
from heater_rig.files.writing import write_table
from heater_rig.replacing import check_output, replacing
from heater_rig.settings.roles import ROLES
