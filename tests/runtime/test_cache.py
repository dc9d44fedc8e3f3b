"""Programs on disk: found again, never stale, and never the reason that a call fails."""

import errno
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from jax.experimental.compilation_cache import compilation_cache

import flexi_jax as fx
from flexi_jax.measures import Sums
from flexi_jax.runtime import cache, cache_keys
from flexi_jax.runtime.programs import program, watch

ROOT = Path(__file__).parents[2]
SIZES, POSITIVES = np.float32([10, 20, 30, 40]), np.float32([8, 5, 15, 10])
WRACC = (POSITIVES - SIZES * 0.4) / 100


def rate(sizes, positives, measure):
    inside = Sums(sizes, jax.numpy.stack([sizes - positives, positives]))
    return measure.score(inside, Sums(100.0, np.float32([[60], [40]])))


rate.__module__ = "flexi_jax.tests"  # only the package's own functions are kept


def run(measure=None, sizes=SIZES):
    """As in a new process: the qualities, and whether they took a compilation."""
    rated = program(rate, static_argnames="measure")
    rated.jitted.clear_cache()
    with watch() as seen:
        found = rated(sizes, POSITIVES, measure or fx.WRAcc())
    return np.asarray(found), bool(seen.compiled)


def compiles():
    found, compiled = run()
    np.testing.assert_allclose(found, WRACC, atol=1e-7)
    return compiled


def use_jaxs_cache(folder):
    jax.config.update("jax_compilation_cache_dir", folder)
    compilation_cache.reset_cache()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    before = jax.config.jax_compilation_cache_dir
    use_jaxs_cache(None)
    yield tmp_path / "flexi-jax"
    use_jaxs_cache(before)


def test_a_kept_program_is_neither_traced_nor_compiled(folder):
    settings = dict(jax.config.values)
    assert [compiles(), compiles()] == [True, False]
    (entry,) = folder.iterdir()
    assert (folder.stat().st_mode & 0o777, entry.stat().st_mode & 0o777) == (0o700, 0o600)
    assert jax.config.values == settings


def test_a_program_that_calls_a_library_is_not_kept(folder):
    """A later process would crash in it."""

    def spectrum(x):
        return jax.numpy.linalg.eigvalsh(x)

    spectrum.__module__, spectrum.__qualname__ = rate.__module__, "spectrum"
    np.testing.assert_allclose(program(spectrum)(np.diag(SIZES)), SIZES)
    assert list(folder.iterdir()) == []


def test_programs_for_other_devices_and_meshes_are_kept_apart():
    devices = np.array(jax.devices())
    meshes = [jax.sharding.Mesh(devices[order], ("rows",)) for order in ([0, 1], [3, 1])]
    places = [devices[2], *(jax.NamedSharding(mesh, jax.P("rows")) for mesh in meshes)]
    for expected in (True, False):
        for place in places:
            found, compiled = run(sizes=jax.device_put(SIZES, place))
            np.testing.assert_allclose(found, WRACC, atol=1e-7)
            assert compiled == expected


@pytest.mark.parametrize(
    "setting",
    [
        lambda: jax.enable_x64(True),
        lambda: jax.default_matmul_precision("bfloat16"),
        lambda: jax.default_device(jax.devices()[1]),
    ],
)
def test_other_settings_get_another_program(setting):
    assert compiles()
    with setting():
        assert [compiles(), compiles()] == [True, False]


def test_another_machine_or_compiler_flag_gets_another_program(monkeypatch):
    assert compiles()
    monkeypatch.setenv("XLA_FLAGS", "--xla_cpu_max_isa=AVX")
    assert compiles()
    assert jax.__version__ in str(cache_keys._machine())
    monkeypatch.setattr(cache_keys, "_machine", lambda: ["another"])
    assert compiles()


def test_static_values_that_trace_differently_have_different_keys():
    values = [1, 1.0, True, "1", (1,), [1], np.int32(1), np.float32(1), np.dtype("i4"), None]
    values += [fx.WRAcc(), fx.ZScore(), fx.QR("exact"), fx.QR("lowrank"), fx.QR("lowrank", rank=3)]
    values += map(jax.tree.structure, [(1, 2), (1, None), Sums(1, 2), {"a": 1}, {"b": 1}])
    assert len({cache_keys.key_of(value) for value in values}) == len(values)


def test_a_users_own_measure_is_never_stale(folder):
    for factor in (2, 3):
        score = lambda _, *sums, factor=factor: factor * fx.WRAcc().score(*sums)  # noqa: E731
        own = type("Own", (fx.WRAcc,), {"score": score})
        np.testing.assert_allclose(run(own())[0], factor * WRACC, atol=1e-7)
    assert list(folder.iterdir()) == []


def test_a_patched_measure_neither_gets_nor_leaves_a_stale_program(monkeypatch):
    assert compiles()
    with monkeypatch.context() as patch:
        patch.setattr(fx.WRAcc, "score", lambda _, inside, overall: inside.size)
        np.testing.assert_array_equal(run()[0], SIZES)
    assert not compiles()


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content[:-99] + bytes([content[-99] ^ 1]) + content[-98:],
    ],
)
def test_a_damaged_entry_is_replaced(folder, damage):
    compiles()
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [compiles(), compiles()] == [True, False]


def test_a_whole_entry_that_does_not_load_is_replaced(folder):
    compiles()
    (entry,) = folder.iterdir()
    cache.Entry(folder, entry.stem).write(b"not a program")
    assert [compiles(), compiles()] == [True, False]


def test_a_program_from_jaxs_own_cache_is_not_kept_without_its_code(folder, tmp_path):
    least = jax.config.jax_persistent_cache_min_compile_time_secs
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    try:
        use_jaxs_cache(str(tmp_path / "jax"))
        assert [compiles(), compiles()] == [True, False]
        shutil.rmtree(folder)
        assert [compiles(), compiles()] == [True, True]
    finally:
        jax.config.update("jax_persistent_cache_min_compile_time_secs", least)


def test_a_folder_that_others_can_reach_is_not_used(folder, monkeypatch):
    compiles()
    (entry,) = folder.iterdir()
    folder.chmod(0o770)
    assert compiles()
    folder.chmod(0o700)
    entry.chmod(0o666)
    assert [compiles(), compiles()] == [True, False]
    monkeypatch.setattr(os, "geteuid", lambda: folder.stat().st_uid + 1)
    assert compiles()


def test_the_switch_stops_reading_and_writing(folder):
    with cache.switched_off():
        assert compiles()
    assert not folder.exists()
    assert compiles()
    with cache.switched_off():
        assert compiles()


def test_a_missing_home_is_not_made(tmp_path, monkeypatch):
    monkeypatch.delenv("XDG_CACHE_HOME")
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    assert compiles()
    assert list(tmp_path.iterdir()) == []
    (tmp_path / "home").mkdir()
    assert [compiles(), compiles()] == [True, False]


# Permissions would not stop root, so the system's refusals are played.
@pytest.mark.parametrize(
    ("call", "code"), [("mkdir", errno.EROFS), ("open", errno.EACCES), ("replace", errno.ENOSPC)]
)
def test_a_read_only_or_full_disk_leaves_a_working_call(tmp_path, monkeypatch, call, code):
    def refuse(*_, **__):
        raise OSError(code, os.strerror(code))

    with monkeypatch.context() as patch:
        patch.setattr(os, call, refuse)
        assert [compiles(), compiles()] == [True, True]
    assert list(tmp_path.rglob("*.program")) == []


def test_writers_of_one_entry_never_show_a_part_of_it():
    entry, contents = cache.Entry(cache.private_folder(), "key"), [b"a" * 10**6, b"b" * 10**5]

    def write_and_read(content):
        entry.write(content)
        return entry.read()

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(write_and_read, contents * 20)) <= set(contents)


def test_the_entries_unused_for_longest_make_room(folder, monkeypatch):
    monkeypatch.setattr(cache, "_MOST_BYTES", 3500)
    entries = [cache.Entry(cache.private_folder(), key) for key in "abcd"]
    for age, entry in enumerate(entries[:3]):
        entry.write(bytes(1000))
        os.utime(entry.path, (age, age))
    entries[0].read()
    entries[3].write(bytes(1000))
    assert sorted(path.stem for path in folder.iterdir()) == ["a", "c", "d"]


LATER_PROCESS = """
import os, pathlib, sys, numpy as np, flexi_jax as fx
from flexi_jax.runtime.programs import program, watch
from flexi_jax.measures import base
if sys.argv[1:]:
    file = pathlib.Path(base.__file__)
    file.write_text(file.read_text() + "def ratio(numerator, denominator): return -numerator")
    os.utime(file, (1, 1))  # an installer may keep the date from the package
with watch() as seen:
    print(program(base.ratio)(np.float32(6), np.float32(2)), len(seen.compiled))
"""


def test_later_processes_find_a_program_until_its_source_changes(tmp_path):
    shutil.copytree(ROOT / "flexi_jax", tmp_path / "copy/flexi_jax")
    environment = os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "false"}

    def start(*arguments):
        command = [sys.executable, "-c", LATER_PROCESS, *arguments]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        return subprocess.Popen(command, cwd=tmp_path / "copy", env=environment, **pipes)

    assert [x.communicate()[0][:4] for x in [start(), start()]] == ["3.0 "] * 2
    assert start().communicate()[0] == "3.0 0\n"
    assert start("edit after the import").communicate()[0] == "3.0 1\n"
    assert start().communicate()[0] == "-6.0 1\n"


def test_an_accelerators_key_follows_its_driver_and_plug_in(tmp_path, monkeypatch):
    def software(driver, plugin):
        (tmp_path / "driver").write_text(driver)
        installed = [SimpleNamespace(name="jax-cuda13-plugin", version=plugin)]
        monkeypatch.setattr(cache_keys.metadata, "distributions", lambda: installed)
        return str(cache_keys._accelerator_software.__wrapped__())

    monkeypatch.setattr(cache_keys, "_DRIVERS", [tmp_path / "driver", tmp_path / "absent"])
    assert len({software("580", "1"), software("581", "1"), software("580", "2")}) == 3
