"""What a user can see of each object that the second release stored, in JSON's types.

The release recorded these observations, and the tests repeat them. Never change this file.
"""

from tests.released import observations as first


def table():
    data = first.table()
    sick, unsure = data["sick"] == "yes", data["hours"] > 45
    noise = first.scattered(967, 100) / 100
    return data.assign(
        code=(first.scattered(971, 40) + 30 * sick).where(first.scattered(977, 9) > 0, -999),
        score=(0.3 * noise + 0.7 * sick).where(~unsure, 0.05 + 0.9 * noise),
        old_score=0.4 * noise + 0.6 * sick,
        guess=data["drink"].where(~unsure, "ale"),
        fitted_pay=data["pay"] + 40 * noise + 300 * unsure,
    )


def attributes(thing, names):
    return {name: getattr(thing, name) for name in names.split()}


def of_certificate(certificate, _data=None):
    names = "optimal bound n_rules depth n_initial_bins proven_depth proven_places polished"
    return certificate and attributes(certificate, names)


def of_result(result, data):
    return {
        **first.of_result(result, data),
        **attributes(result, "explained ending remarks library"),
        "adds": [subgroup.adds for subgroup in result],
        "certificate": of_certificate(result.certificate),
        "model": result.model and attributes(result.model, "columns classes positive searched"),
    }


def of_column_bins(column, data):
    figures = "kind label rows share non_events events woe iv"
    return {
        **attributes(column, "name kind feasible iv trend"),
        "cuts": [str(cut) for cut in column.cuts],
        "bins": [attributes(x, figures) | {"rule": first.of_rule(x.rule, data)} for x in column],
    }


def of_bin_table(bins, data):
    indices = bins.transform(data, "index")
    return {
        **attributes(bins, "target positive n_rows skipped library"),
        "columns": [of_column_bins(column, data) for column in bins.values()],
        "indices": {name: bytes(indices[name].tolist()).hex() for name in indices},
    }


def of_stability(stability, data):
    columns = [of_column_bins(column, data) for column in stability.columns.values()]
    return attributes(stability, "indices shares n_rows") | {"columns": columns}


def of_description(description, _data):
    return {"n_rows": description.n_rows, "records": description.to_records()}


OBSERVERS = first.OBSERVERS | {
    "results": of_result,
    "certificates": of_certificate,
    "bin_tables": of_bin_table,
    "stabilities": of_stability,
    "descriptions": of_description,
}
