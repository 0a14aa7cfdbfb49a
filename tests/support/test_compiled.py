import subprocess
import sys

LOOP = "from allocation.support.compiled import compiled\n@compiled\ndef answer(): return {}\nprint(answer())\n"


def test_the_old_machine_code_does_not_run_after_an_upgrade_and_a_failed_write(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))

    def run():
        return int(subprocess.check_output([sys.executable, tmp_path / "loop.py"]))

    (tmp_path / "loop.py").write_text(LOOP.format(1))
    assert run() == 1
    (old,) = (tmp_path / "cache").rglob("*.nbc")
    old_code = old.read_bytes()

    (tmp_path / "loop.py").write_text(LOOP.format(22))
    assert run() == 22
    # What a full disk leaves: the small index is new, and the machine code is as it was.
    for code in (tmp_path / "cache").rglob("*.nbc"):
        code.unlink()
    old.write_bytes(old_code)
    assert run() == 22
