"""Prints the number of a table's rows and a sum of their hashes: digest.py ENGINE JOB. delta-rs reads the Delta tables."""

import json
import sys

import duckdb
import pyarrow as pa
from deltalake import DeltaTable, QueryBuilder
from ducklake import attach

engine, job = sys.argv[1], json.loads(sys.argv[2])
db = duckdb.connect()
db.sql("SET TimeZone = 'UTC'")
if engine == "DuckLake":
    attach(db, job["target"])
    rows = db.table("lake.t")
else:
    table = DeltaTable(job["target"], storage_options=job.get("deltaRsOptions"))
    rows = db.from_arrow(pa.RecordBatchReader.from_stream(QueryBuilder().register("t", table).execute("SELECT * FROM t")))
values = ", ".join(f'"{name}"' for name in sorted(rows.columns))
print(rows.aggregate(f"count(*), sum(hash({values}))").fetchone())
