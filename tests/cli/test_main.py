import pytest

from flexi_jax.runtime import cache


def test_the_bare_command_prints_the_help(run):
    status, out, err = run("")
    assert (status, out, err) == run("--help")
    assert "mine" in out


@pytest.mark.parametrize(("flags", "is_kept"), [("", True), ("--no-cache", False)])
def test_compiled_programs_are_kept_unless_declined(run, flags, is_kept, tmp_path, monkeypatch):
    folders = []
    monkeypatch.setattr(
        "flexi_jax.cli.commands.demo.run", lambda _: folders.append(cache.private_folder())
    )
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.delenv(cache.SWITCH, raising=False)
    run(f"demo {flags}")
    assert folders == [tmp_path / "flexi-jax" if is_kept else None]
