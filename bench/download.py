"""Fetch the UCI sets into a data folder, laid out as `datasets.load` expects."""

import zlib
from collections.abc import Iterator
from http.client import HTTPException
from io import BytesIO
from pathlib import Path, PurePosixPath
from urllib.request import urlopen
from zipfile import BadZipFile, ZipFile

from bench.datasets import DATASETS, AbsentDataset

UCI = "https://archive.ics.uci.edu/static/public"
ARCHIVES = {
    "adult": "adult",
    "bank": "bank+marketing",
    "bike": "bike+sharing+dataset",
    "covertype": "covertype",
    "drive": "dataset+for+sensorless+drive+diagnosis",
    "gesture": "gesture+phase+segmentation",
    "letter": "letter+recognition",
    "naval": "condition+based+maintenance+of+naval+propulsion+plants",
    "network": "kegg+metabolic+relation+network+directed",
    "satimage": "statlog+landsat+satellite",
    "turkiye": "turkiye+student+evaluation",
    "year": "yearpredictionmsd",
}
PATIENCE_SECONDS = 60


def download(name: str, folder: Path, source: str = UCI) -> None:
    """Fetch one of `ARCHIVES`, or raise `AbsentDataset`. No file is ever left half written."""
    dataset = DATASETS[name]
    url = f"{source}/{dataset.uci_id}/{ARCHIVES[name]}.zip"
    try:
        with urlopen(url, timeout=PATIENCE_SECONDS) as response:
            files = dict(_unpack(response.read(), dataset.files))
        if missing := [file for file in dataset.files if not {file, f"{file}.gz"} & files.keys()]:
            raise FileNotFoundError(f"it holds no {', '.join(missing)}")
        (folder / name).mkdir(parents=True, exist_ok=True)
        for file, content in files.items():
            partial = folder / name / f"{file}.part"
            partial.write_bytes(content)
            partial.replace(folder / name / file)
    except (OSError, HTTPException, BadZipFile, zlib.error) as error:
        remedy = f"put its files from {dataset.url} into {folder / name}"
        raise AbsentDataset(name, f"fetching {url} failed ({error}); {remedy}") from error


def _unpack(archive: bytes, wanted: tuple[str, ...]) -> Iterator[tuple[str, bytes]]:
    """The wanted files, plain or gzipped, from any folder of an archive or of one inside it."""
    with ZipFile(BytesIO(archive)) as members:
        for member in members.namelist():
            file = PurePosixPath(member).name
            if file.removesuffix(".gz") in wanted:
                yield file, members.read(member)
            elif file.endswith(".zip") and not file.startswith("."):  # "._" is macOS metadata
                yield from _unpack(members.read(member), wanted)
