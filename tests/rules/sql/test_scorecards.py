import pyarrow as pa
import pytest

from tests.support.loans import awkward_loans, card_of_loans

pytestmark = pytest.mark.usefixtures("quick_compilation")


def test_each_engine_gives_the_scores_of_python(engine):
    card, rows = card_of_loans(), awkward_loans()
    # The engines store one column at a time, so each is put aside until all can be joined.
    for name in rows:
        engine.store(name, pa.array(rows[name].tolist(), from_pandas=True))
        engine.connection.execute(f"CREATE TEMPORARY TABLE only_{name} AS SELECT * FROM t")
    first, *others = (f"only_{name}" for name in rows)
    joined = first + "".join(f" JOIN {other} USING (place)" for other in others)
    query = f"SELECT {card.to_sql(dialect=engine.dialect)} FROM {joined} ORDER BY place"
    found = engine.connection.execute(query).fetchall()
    assert [row[-1] for row in found] == card.score(rows).tolist()
    assert all(type(row[-1]) is int and card.base + sum(row[:-1]) == row[-1] for row in found)
