import json

import pytest

from recdemand.errors import InputError
from recdemand.study.folder import RECORD, check_folder, staged


def publish(folder, *names, text="first"):
    check_folder(folder, [])
    with staged(folder) as scratch:
        for name in ("estimates.csv", "report.html", *names):
            (scratch / name).parent.mkdir(exist_ok=True)
            (scratch / name).write_text(text)


def contents(folder):
    files = [path for path in folder.rglob("*") if path.is_file() and path.name != RECORD]
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def fail_midway(folder):
    with staged(folder) as scratch:
        (scratch / "estimates.csv").write_text("half")
        raise KeyboardInterrupt


def test_a_new_run_replaces_the_old_one_and_keeps_the_users_files(tmp_path):
    publish(tmp_path, "tables/old.csv")
    (tmp_path / "tables" / "mine.csv").write_text("mine")
    publish(tmp_path, "tables/new.csv", text="second")
    second = dict.fromkeys(["estimates.csv", "report.html", "tables/new.csv"], "second")
    assert contents(tmp_path) == second | {"tables/mine.csv": "mine"}


@pytest.mark.parametrize("name", ["report.html", "tables/old.csv", "tables/new.csv"])
def test_a_file_that_the_user_wrote_or_edited_stops_the_run(tmp_path, name):
    publish(tmp_path, "tables/old.csv")
    (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=name):
        publish(tmp_path, "tables/new.csv", text="second")
    assert contents(tmp_path) == before


def test_a_failed_run_changes_nothing(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        fail_midway(tmp_path / "new" / "out")
    assert not list(tmp_path.iterdir())
    publish(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        fail_midway(tmp_path)
    assert contents(tmp_path) == {"estimates.csv": "first", "report.html": "first"}


def test_the_record_reaches_only_result_files(tmp_path):
    out = tmp_path / "out"
    publish(out)
    (tmp_path / "mine.csv").write_text("first")
    record = json.loads((out / RECORD).read_text())
    (out / RECORD).write_text(json.dumps(record | {"../mine.csv": record["report.html"]}))
    publish(out)
    assert (tmp_path / "mine.csv").exists()


def test_unusable_folders_are_refused_before_the_work(tmp_path):
    publish(tmp_path, "tables/old.csv")
    with pytest.raises(InputError, match="which it reads"):
        check_folder(tmp_path, [tmp_path / "tables" / "old.csv"])
    with pytest.raises(InputError, match="is a file, not a folder"):
        check_folder(tmp_path / "report.html" / "out", [])
