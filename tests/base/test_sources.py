"""Each file of kernels says what it takes from the others."""

import re
from pathlib import Path

import pytest

SRC = Path(__file__).parents[2] / "src"


def code(part):
    return re.sub(r'""".*?"""|#[^\n]*', "", (SRC / f"{part}.pxi").read_text(), flags=re.DOTALL)


def defined(part):
    functions_and_types = re.findall(r"^(?:c?p?def|ctypedef) (?:[\w*]+ )*?(\w+)[(:]", code(part), re.MULTILINE)
    return {*functions_and_types, *re.findall(r"\b([A-Z][A-Z_]+) = ", code(part))} - {"enum", "nogil"}


@pytest.mark.parametrize("unit", ["kernels", "pixel_kernels"])
def test_each_header_lists_what_the_file_takes(unit):
    parts = re.findall(r'include "(.*)\.pxi"', (SRC / f"{unit}.pyx").read_text())
    for part in parts:
        used = set(re.findall(r"(?<![\w.])(?<!def )([A-Z]\w+|\w+(?=\(|\[(?:double|quad)\]\())", code(part)))
        taken = {other: names for other in parts[1:] if (names := (used - defined(part)) & defined(other))}
        listed = re.findall(r"# From (\w+/\w+): (.*(?:\n#     .*)*)", (SRC / f"{part}.pxi").read_text())
        assert {other: set(re.findall(r"\w+", names)) for other, names in listed} == taken, part
