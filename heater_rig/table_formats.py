"""The extensions that tables are written under, each with the module of `files.writing` that writes it."""

WRITERS = {".csv": "text", ".xlsx": "workbook", ".h5": "hdf5", ".hdf5": "hdf5", ".mat": "matlab", ".tdms": "tdms"}
