"""Makes a table of 8 varied columns in 4 files, and its sources: orders.py FOLDER ROWS NAME. delta-rs writes the tables."""

import os
import sys

import duckdb
import pyarrow.parquet as pq
from deltalake import WriterProperties, write_deltalake

folder, rows, name = sys.argv[1], int(sys.argv[2]), sys.argv[3]
path = f"{folder}/{name}"
db = duckdb.connect()
db.sql("SET TimeZone = 'UTC'")

# Beyond 2 million rows the table gains files, as a real one would.
ROWS_PER_FILE = min(500_000, max(rows // 4, 10_000))

# {v} is 1 in a changed row and 0 in the others. There are nulls, quotes, commas and letters beyond ASCII.
FLAT = {
    "id": "id::BIGINT",
    "token": "md5(id || '-' || {v})",
    "customer": """['Ana', 'Björn', 'Chen', 'Dörte', 'Emeka', 'Fatima', 'Li "Lee"'][1 + (hash(id, 1) % 7)::INT]
        || if(hash(id, 2) % 20 = 0, ', ', ' ') || substr(md5((hash(id, 3, {v}) % 200000)::VARCHAR), 1, 3 + (hash(id, 3, {v}) % 200000 % 9)::INT)""",
    "city": "if(hash(id, 4, {v}) % 25 = 0, NULL, 'City ' || (pow(hash(id, 5, {v}) % 1000, 2) // 500)::INT)",
    "amount": "if(hash(id, 6) % 50 = 0, NULL, hash(id, 7, {v}) % 10000000 / 100)",
    "quantity": "(hash(id, 8) % 100 + {v})::BIGINT",
    "ordered": "DATE '2015-01-01' + (hash(id, 9) % 3000 + {v})::INT",
    "updated_at": "TIMESTAMPTZ '2025-01-01' + to_seconds((hash(id, 10) % 30000000 + {v} * 40000000)::BIGINT)",
}
NESTED = {
    **{column: sql for column, sql in FLAT.items() if column not in ("city", "quantity")},
    "address": f"if(hash(id, 11) % 40 = 0, NULL, struct_pack(city := {FLAT['city']}, zip := (hash(id, 12, {{v}}) % 90000)::INT))",
    "tags": "if(hash(id, 13) % 30 = 0, NULL, ['tag' || hash(id, i, {v}) % 300 FOR i IN range((hash(id, 14, {v}) % 4)::INT)])",
}


def orders(ids, changed="false", columns=FLAT):
    values = (f"{sql.replace('{v}', f'if({changed}, 1, 0)')} AS {column}" for column, sql in columns.items())
    return f"SELECT {', '.join(values)} FROM ({ids})"


def span(start, end):
    return f"SELECT range AS id FROM range({start}, {end})"


def shuffled(sql):
    return f"FROM ({sql}) ORDER BY hash(id, 0)"


def table(columns=FLAT, compression="SNAPPY", extra=""):
    for start in range(0, rows, ROWS_PER_FILE):
        data = db.sql(f"SELECT *{extra} FROM ({orders(span(start, start + ROWS_PER_FILE), columns=columns)})")
        write_deltalake(path, data.to_arrow_table(), mode="append", writer_properties=WriterProperties(compression=compression))


def upserts(percent, columns=FLAT):
    """So many of the rows, chosen at random and in no order, with every column changed. A tenth of them are new."""
    updates = f"{span(0, rows)} WHERE hash(id, 15) % 1000 < {percent * 9}"
    ids = f"{updates} UNION ALL {span(rows, rows + rows * percent // 1000)}"
    pq.write_table(db.sql(shuffled(orders(ids, "true", columns))).to_arrow_table(), path)


def export():
    """All rows in no order. Of each thousand, eight have changed, one is new and one is gone."""
    ids = f"{span(0, rows + rows // 1000)} WHERE hash(id, 16) % 1000 <> 0"
    return db.sql(shuffled(orders(ids, "hash(id, 17) % 1000 < 8")))


def lake():
    """The same rows in the same number of files, as DuckLake keeps them."""
    from ducklake import attach

    os.mkdir(path)
    attach(db, path)
    db.sql(f"CREATE TABLE lake.t AS {orders(span(0, 0))}")
    for start in range(0, rows, ROWS_PER_FILE):
        db.sql(f"INSERT INTO lake.t {orders(span(start, start + ROWS_PER_FILE))}")


MAKERS = {
    "orders": table,
    "orders-zstd": lambda: table(compression="ZSTD"),
    "orders-nested": lambda: table(NESTED),
    "orders-history": lambda: table(extra=", updated_at AS valid_from, NULL::TIMESTAMPTZ AS valid_to, true AS is_current"),
    "orders-lake": lake,
    "orders-few.parquet": lambda: upserts(1),
    "orders-nested.parquet": lambda: upserts(1, NESTED),
    "orders-half.parquet": lambda: upserts(50),
    "orders.csv": lambda: export().write_csv(path),
    "orders.jsonl": lambda: db.sql(f"COPY ({export().sql_query()}) TO '{path}' (FORMAT json, TIMESTAMPFORMAT '%Y-%m-%dT%H:%M:%SZ')"),
}
MAKERS[name]()
