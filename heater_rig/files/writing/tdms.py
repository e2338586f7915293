"""TDMS: one group with a channel for each column, and the metadata as properties of the file."""

import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from nptdms import ChannelObject, RootObject, TdmsWriter

from heater_rig.files.binary.tdms import CHECKSUM, UNFINISHED, description_checksum
from heater_rig.files.writing import Columns, Metadata, unit_of

GROUP = "data"


def write(path: Path, blocks: Iterator[Columns], metadata: Metadata) -> None:
    sums: dict[str, int] = {}
    rows = 0
    with open(path, "wb") as file, TdmsWriter(file) as writer:
        writer.write_segment([RootObject({CHECKSUM: UNFINISHED})])
        for block in blocks:
            rows += len(next(iter(block.values())))
            channels = []
            for name, values in block.items():
                text = values.dtype == object
                sums[name] = 0 if text else zlib.crc32(np.ascontiguousarray(values).data, sums.get(name, 0))
                properties = {"unit_string": unit_of(name), CHECKSUM: sums[name]}
                channels.append(ChannelObject(GROUP, name, [str(v) for v in values] if text else values, properties))
            writer.write_segment(channels)
        entries = metadata()
        described = {name: (unit_of(name), rows, checksum) for name, checksum in sums.items()}
        writer.write_segment([RootObject(entries | {CHECKSUM: description_checksum(entries, described)})])
