"""Parquet files, read where they lie, a column at a time and always in the same order of rows."""

import hashlib
import os
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.dataset as ds
from pyarrow import fs

from flexi_jax.processes import Gather, together
from flexi_jax.table.readers.batches import join_parts, open_stream
from flexi_jax.table.readers.opened import Opened
from flexi_jax.table.readers.parquet_types import (
    Declared,
    declared_types,
    fits_nanoseconds,
    register_pandas_types,
)
from flexi_jax.table.readers.spool import BATCH_ROWS

# Arrow's defaults read much further ahead, which costs more memory than a column itself.
_SCAN = {"batch_size": BATCH_ROWS, "batch_readahead": 4, "fragment_readahead": 2}
_TAIL_BYTES = 2**16  # with the end of the footer, which holds the statistics of the rows


def open_paths(paths: Sequence[str | os.PathLike]) -> Opened:
    """One file or one folder, or several files. Folders such as `year=2024` give a column."""
    names = [str(Path(path).expanduser().absolute()) for path in paths]
    for path in map(Path, names):
        if not path.exists():
            raise ValueError(f"there is no file or folder {path}; check the path")
        if len(names) > 1 and (path.is_dir() or names.count(str(path)) > 1):
            raise ValueError(f"{path} is a folder, or is listed twice; list each file once")
        if (path / "_delta_log").is_dir():
            raise ValueError(
                f"{path} is a Delta table, whose files may hold deleted rows; open it with a "
                "Delta reader, and pass the Arrow dataset or the LazyFrame that this gives"
            )
    with _reading():
        listing = partial(_listing, names)
        before, in_unit = listing(), cache(partial(_dataset, names))
        return _Files(in_unit("us"), listing, before, in_unit).open()


def open_dataset(dataset: Any) -> Opened:
    """An Arrow Dataset or Scanner. All but plain Parquet files is read in one go."""
    is_parquet = isinstance(getattr(dataset, "format", None), ds.ParquetFileFormat)
    with _reading():
        if is_parquet and not _is_filtered(dataset):
            listing = partial(_stamps, dataset.filesystem, dataset.files)
            return _Files(dataset, listing, listing(), None).open()
        scanner = dataset if isinstance(dataset, ds.Scanner) else dataset.scanner(**_SCAN)
        return open_stream(scanner.to_reader())


@dataclass(frozen=True)
class _Files:
    dataset: ds.FileSystemDataset
    listing: Callable[[], list]
    listed: list  # before anything was read
    in_unit: Callable[[str], ds.FileSystemDataset] | None  # the same, with INT96 in another unit
    share: tuple[int, int] = (0, 1)  # this process's number, and how many read the same files

    def open(self) -> Opened:
        own, declared = self._own_rows(self.dataset), dict[str, Declared]()
        for fragment in self.dataset.get_fragments():
            declared |= declared_types(fragment.metadata)
        # pandas stores an index without a name under such a one.
        fields = [x for x in own.schema if not x.name.startswith("__index_level_")]
        # Arrow's `count_rows` takes some row groups of a file for the whole of it.
        n_rows = sum(group.num_rows for file in own.get_fragments() for group in file.row_groups)

        def read(dataset: ds.Dataset, name: str) -> Any:
            scanner = dataset.scanner(columns={"values": ds.field(name)}, **_SCAN)
            parts = (batch.column(0) for batch in scanner.to_batches())
            return join_parts(dataset.schema.field(name), parts, n_rows)

        def fetch(place: int) -> Any:
            name = fields[place].name
            types = declared.get(name, Declared())
            self.check()
            try:
                with _reading():
                    values = read(own, name)
                    if types.is_int96 and self.in_unit and fits_nanoseconds(values):
                        values = read(self._own_rows(self.in_unit("ns")), name)
            finally:  # a change is also the likeliest cause of an error
                self.check()
            return types.restore(name, values)

        labels = [field.name for field in fields]
        return Opened("pyarrow", labels, n_rows, fetch, True, self.check, self.open_own_share)

    def check(self) -> None:
        if changed := set(self.listing()) ^ set(self.listed):
            raise ValueError(
                f"the Parquet files have changed since they were opened, as {min(changed)[0]} "
                "has; pass them, or prepare them, again"
            )

    def open_own_share(self, gather: Gather) -> Opened:
        """Processes that name the same files deal them out. Otherwise each reads those it names."""
        token = uuid.uuid4()
        tokens, files = zip(*gather((token, together(self._contents, gather))), strict=True)
        share = (0, 1)
        if all(other == files[0] for other in files):
            share = tokens.index(token), len(tokens)
        elif sum(len(set(own)) for own in files) > len(set().union(*files)):
            raise ValueError(
                "some Parquet files are named by several processes, and others are not; give "
                "every process all of the files, or each its own"
            )
        return together(replace(self, share=share).open, gather)

    def _contents(self) -> list[tuple[str, str, bytes]]:
        """What tells the files apart, though each machine may have its own copy or mount point."""
        found = []
        for fragment in self.dataset.get_fragments():
            with _reading(), fragment.open() as file:
                length = min(file.size(), _TAIL_BYTES)
                digest = hashlib.sha256(file.read_at(length, file.size() - length)).digest()
            name, partition = Path(fragment.path).name, str(fragment.partition_expression)
            found.append((partition, name, digest))
        return found

    def _own_rows(self, dataset: ds.FileSystemDataset) -> ds.FileSystemDataset:
        """A run of row groups, so that the processes in order have the rows in order."""
        index, count = self.share
        if count == 1:
            return dataset
        groups = [x for file in dataset.get_fragments() for x in file.split_by_row_group()]
        sizes = np.array([group.row_groups[0].num_rows for group in groups], np.int64)
        owners = (np.cumsum(sizes) - sizes // 2 - 1).clip(0) * count // max(sizes.sum(), 1)
        own = [group for group, owner in zip(groups, owners, strict=True) if owner == index]
        return ds.FileSystemDataset(own, dataset.schema, dataset.format, dataset.filesystem)


def _dataset(names: list[str], int96_unit: str) -> ds.FileSystemDataset:
    """Arrow would take the first file's columns for those of all."""
    options = ds.ParquetReadOptions(coerce_int96_timestamp_unit=int96_unit)
    find = partial(
        ds.dataset,
        names[0] if len(names) == 1 else names,
        format=ds.ParquetFileFormat(read_options=options),
        partitioning=None if len(names) == 1 and Path(names[0]).is_file() else "hive",
        filesystem=fs.LocalFileSystem(),
    )
    if not (dataset := find()).files:
        raise ValueError(f"the folder {names[0]} holds no files; check the path")
    extensions = (b"".join((field.metadata or {}).values()) for field in dataset.schema)
    if any(b"pandas." in name for name in extensions) and find_spec("pandas"):
        register_pandas_types()
        dataset = find()
    if len(dataset.files) == 1:
        return dataset
    schemas = [dataset.schema, *(file.physical_schema for file in dataset.get_fragments())]
    return find(schema=pa.unify_schemas(schemas, promote_options="permissive"))


def _is_filtered(dataset: ds.Dataset) -> bool:
    try:
        dataset.get_fragments()
    except ValueError:  # Arrow has no other way to tell
        return True
    return False


def _listing(names: list[str]) -> list[tuple]:
    """Arrow passes over names that start with a dot or an underscore."""
    paths = [name for name in names if not Path(name).is_dir()]
    for folder, folders, files in (x for name in names for x in os.walk(name, followlinks=True)):
        folders[:] = [name for name in folders if name[0] not in "._"]
        paths += [str(Path(folder, name)) for name in files if name[0] not in "._"]
    return _stamps(fs.LocalFileSystem(), paths)


def _stamps(filesystem: fs.FileSystem, paths: list[str]) -> list[tuple]:
    return [(x.path, x.size or 0, x.mtime_ns or 0) for x in filesystem.get_file_info(paths)]


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError) as error:
        raise ValueError(
            f"the files cannot be read as one Parquet table: {error}; read other formats into a "
            "frame first"
        ) from error
