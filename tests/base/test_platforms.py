"""What differs between systems and between Pythons."""

import sys
from pathlib import Path

import pytest

from modi_fast._base import files


def test_a_result_is_kept_when_its_file_cannot_be_replaced(monkeypatch, tmp_path):
    (target := tmp_path / "out.csv").write_bytes(b"old")

    def replace(source, destination, replace=Path.replace):
        if destination == target.resolve():
            raise PermissionError
        return replace(source, destination)

    monkeypatch.setattr(Path, "replace", replace)
    monkeypatch.setattr(files.time, "sleep", lambda seconds: None)
    with pytest.raises(PermissionError, match="open in another program"), files.WholeFile(target).open() as file:
        file.write(b"new")
    assert sorted(path.read_bytes() for path in tmp_path.glob("out*.csv")) == [b"new", b"old"]


def test_a_lock_bars_a_second_run_but_no_reader(tmp_path):
    (path := tmp_path / "run").write_bytes(b"content")
    with path.open("a+b", 0) as first, path.open("a+b", 0) as second:
        assert files.lock(first) and not files.lock(second) and path.read_bytes() == b"content"
        files.lock(first, False)
        assert files.lock(second)


@pytest.mark.parametrize("setting", ["0", "1"] if sys.version_info >= (3, 14) else ["0"])
def test_quiet_holds_within_a_callers_own_filters(python, setting):
    program = """
import warnings
from modi_fast._base.process_state import quiet
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    with quiet(message="hidden"):
        warnings.warn("hidden"), warnings.warn("shown")
    warnings.warn("hidden no more")
print([str(each.message) for each in caught])
"""
    assert python(program, PYTHON_CONTEXT_AWARE_WARNINGS=setting) == "['shown', 'hidden no more']\n"


def test_the_command_expands_wildcards(command, class_folders):
    status, printed, _ = command("classify", class_folders, class_folders / "red" / "*.png")
    assert status == 0 and printed.count("photo") == 10
