"""Does one job with another engine: peer.py ENGINE JOB, where JOB is JSON. Each imports only what it needs."""

import json
import sys

engine, job = sys.argv[1], json.loads(sys.argv[2])
target, source, keys = job["target"], job["source"], job.get("keys", ["id"])
ON = " AND ".join(f"t.{key} = s.{key}" for key in keys)


def delta_rs(streamed):
    import deltalake

    if job["kind"] == "load":
        import pyarrow as pa

        types = {"updated_at": pa.timestamp("us", "UTC")}
        if source.endswith(".csv"):
            from pyarrow import csv

            rows = csv.read_csv(source, convert_options=csv.ConvertOptions(column_types=types, strings_can_be_null=True))
        else:
            from pyarrow import json as lines

            # JSON has no dates or times, so both engines keep them as text.
            schema = pa.schema({"ordered": pa.string(), "updated_at": pa.string()})
            rows = lines.read_json(source, parse_options=lines.ParseOptions(explicit_schema=schema))
        return deltalake.write_deltalake(target, rows)
    table = deltalake.DeltaTable(target, storage_options=job.get("deltaRsOptions"))
    options = {"source_alias": "s", "target_alias": "t", "streamed_exec": streamed}
    if "compression" in job:
        options["writer_properties"] = deltalake.WriterProperties(compression=job["compression"])
    if job["kind"] == "upsert":
        import pyarrow.parquet as pq

        merge = table.merge(pq.ParquetFile(source).read(), ON, **options)
        return merge.when_matched_update_all().when_not_matched_insert_all().execute()
    staged = staged_union(table)
    values = {name: f"s.{name}" for name in staged.column_names if name != "merge_key"}
    merge = table.merge(staged, "t.id = s.merge_key AND t.is_current", **options)
    merge = merge.when_matched_update({"valid_to": "s.updated_at", "is_current": "false"})
    return merge.when_not_matched_insert({**values, "valid_from": "s.updated_at", "is_current": "true"}).execute()


def staged_union(table):
    """The source of the usual SCD2 recipe: each change once to close a version, and once to open one."""
    import duckdb

    db = duckdb.connect()
    db.sql("SET TimeZone = 'UTC'")
    db.read_parquet(table.file_uris()).filter("is_current").to_view("t")
    if source.endswith(".csv"):
        # Both queries below read the source, and it is parsed once.
        db.read_csv(source).to_table("s")
    else:
        db.read_parquet(source).to_view("s")
    tracked = [name for name in db.table("s").columns if name not in ("id", "updated_at")]
    differs = " OR ".join(f"t.{name} IS DISTINCT FROM s.{name}" for name in tracked)
    db.sql(f"CREATE TABLE news AS SELECT s.*, t.id IS NOT NULL AS known FROM s LEFT JOIN t USING (id) WHERE {differs}")
    parts = [
        "SELECT id AS merge_key, * EXCLUDE (known) FROM news",
        "SELECT * EXCLUDE (known) FROM news WHERE known",
    ]
    if job["kind"] == "snapshot":
        moment = f"TIMESTAMPTZ '{job['effectiveAt']}'"
        parts.append(f"SELECT id AS merge_key, {moment} AS updated_at FROM t ANTI JOIN s USING (id)")
    return db.sql(" UNION ALL BY NAME ".join(parts)).to_arrow_table()


def ducklake():
    import duckdb
    from ducklake import attach

    db = duckdb.connect()
    attach(db, target)
    db.sql(f"MERGE INTO lake.t t USING '{source}' s ON {ON} WHEN MATCHED THEN UPDATE WHEN NOT MATCHED THEN INSERT")


def deltalite():
    import deltalite
    import pyarrow.parquet as pq

    deltalite.DeltaLiteTable.open(target).upsert(pq.ParquetFile(source).read(), primary_keys=keys)


def merge_by_sql(session):
    session.read.parquet(source).createOrReplaceTempView("s")
    session.sql(f"CREATE TABLE target USING delta LOCATION '{target}'").collect()
    clauses = "WHEN MATCHED THEN UPDATE SET * WHEN NOT MATCHED THEN INSERT *"
    session.sql(f"MERGE INTO target t USING s ON {ON} {clauses}").collect()


def sail():
    from pysail.spark import SparkConnectServer
    from pyspark.sql import SparkSession

    server = SparkConnectServer(ip="127.0.0.1")
    server.start()
    session = SparkSession.builder.remote(f"sc://127.0.0.1:{server.listening_address[1]}").getOrCreate()
    merge_by_sql(session)
    session.stop()
    server.stop()


def spark():
    from pyspark.sql import SparkSession

    settings = {
        "spark.master": "local[*]",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.memory": "4g",
        "spark.driver.extraClassPath": f"{job['jars']}/*",
        "spark.ui.enabled": "false",
        "spark.sql.shuffle.partitions": "8",
        "spark.databricks.delta.snapshotPartitions": "1",
        "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension",
        "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
    }
    session = SparkSession.builder.config(map=settings).getOrCreate()
    merge_by_sql(session)
    # A child's memory is counted only if it is waited for.
    jvm = session.sparkContext._gateway.proc
    jvm.kill()
    jvm.wait()


ENGINES = {
    "delta-rs": lambda: delta_rs(False),
    "delta-rs streamed": lambda: delta_rs(True),
    "DuckLake": ducklake,
    "deltalite": deltalite,
    "Sail": sail,
    "Spark": spark,
}
ENGINES[engine]()
