"""Damage a file at random, with a fixed seed. For a long search, set FUZZ_TRIALS."""

import os
import random
import re
import tracemalloc
import warnings

from heater_rig import InputError

TRIALS = int(os.environ.get("FUZZ_TRIALS", 20))
MOST_BYTES = 100e6
"""Of memory, for a file of a few kilobytes."""
ODD_CELLS = [b"", b"0", b"-1", b"1e999", b"1e-320", b"9" * 30, b"nan", b"1,5", b'"', b"\x00", b"ms", "²".encode()]


def fuzz(path, read, text=False):
    """`read` must return, or refuse the file by its name. A trial that never ends meets the suite's timeout."""
    read(path)  # which also imports and compiles what it needs, outside the count of memory
    content = path.read_bytes()
    chance = random.Random(0)
    refusals = []
    tracemalloc.start()
    try:
        for _ in range(TRIALS):
            path.write_bytes(_damaged(content, chance, text))
            try:
                with warnings.catch_warnings(action="error", category=RuntimeWarning):
                    read(path)
            except InputError as error:
                refusals.append(str(error))
            assert tracemalloc.get_traced_memory()[1] < MOST_BYTES, "it took too much memory"
    finally:
        tracemalloc.stop()
    assert refusals
    assert [
        message for message in refusals if not re.search(r"\w\.(csv|toml|mat|tdms|h5|npy|npz|tif)\b", message)
    ] == []


def _damaged(content, chance, text):
    for _ in range(chance.randint(1, 3)):
        content = chance.choice([_byte, _cell, _line] if text else [_byte, _byte, _word])(content, chance)
    return content[: chance.randrange(len(content) + 1)] if chance.random() < 0.15 else content


def _byte(content, chance):
    place = chance.randrange(len(content))
    return content[:place] + bytes([chance.choice([chance.randrange(256), *b",\n0-e"])]) + content[place + 1 :]


def _word(content, chance):
    """As a length or a count that is wrong."""
    place = chance.randrange(0, len(content), 4)
    word = chance.choice([0, 1, 2**20, 2**31 - 1, 2**32 - 1]).to_bytes(4, "little")
    return content[:place] + word + content[place + 4 :]


def _cell(content, chance):
    """The first cells are picked more often, since they say how the others are read."""
    cells = list(re.finditer(rb"[^,\n=]+", content))
    cell = chance.choice(cells[: chance.choice([30, len(cells)])])
    return content[: cell.start()] + chance.choice([*ODD_CELLS, chance.choice(cells)[0]]) + content[cell.end() :]


def _line(content, chance):
    """One is lost, or replaced by another."""
    lines = content.splitlines(keepends=True)
    lines[chance.randrange(len(lines))] = chance.choice([b"\n", b"", chance.choice(lines)])
    return b"".join(lines)
