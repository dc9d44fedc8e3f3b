import pandas as pd
import pytest

from flexi_jax.cli.reading import ReadOptions, read_table


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        table = read_table(str(path), ReadOptions(**options))
        return {
            name: [None if pd.isna(value) else value for value in column.tolist()]
            for name, column in table.items()
        }

    return read


@pytest.fixture
def read_column(read):
    def read_column(values, **options):
        lines = ["x;label", *(f"{value};a" for value in values)]
        return read("\n".join(lines), **options)["x"]

    return read_column
