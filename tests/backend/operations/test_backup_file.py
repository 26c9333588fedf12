import pytest

from backend.operations import backup_file


def test_no_flipped_bit_and_no_cut_goes_unnoticed(tmp_path):
    database, backup, copy = tmp_path / "database", tmp_path / "backup", tmp_path / "copy"
    database.write_bytes(b"rows" * 100)
    backup_file.pack({"database": "sqlite", "secret_key": "key"}, database, backup)
    whole = backup.read_bytes()
    assert (backup_file.unpack(backup, copy)["secret_key"], copy.read_bytes()) == ("key", b"rows" * 100)
    for place in [*range(0, len(whole), 37), *range(len(whole) - 90, len(whole))]:
        for damaged in (
            whole[:place],
            whole[:place] + bytes([whole[place] ^ 1 << place % 8]) + whole[place + 1 :],
        ):
            backup.write_bytes(damaged)
            with pytest.raises(backup_file.BackupError):
                backup_file.unpack(backup, copy)
