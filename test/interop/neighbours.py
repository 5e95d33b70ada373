"""The other engines' half of neighbours.test.ts: writes random tables, and then reads and writes them with each engine."""

import datetime as dt
import math
import operator
import os
import random
import shutil
import warnings
from decimal import Decimal
from functools import cache
from pathlib import Path

import deltalake
import duckdb
import duckdb_extension_delta
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

warnings.filterwarnings("ignore", category=DeprecationWarning)

ROWS = 60
# These rows have the least value, the greatest value and a null in every column, so one filter tries them all.
LEAST, GREATEST, NULLS = 12, 30, 42
TIMES = ["0001-01-01", "1582-10-04 12:00", "1969-12-31 23:59:59.999999", "2026-01-05", "2026-01-05 10:00:00.000501"]
TIMES = [dt.datetime.fromisoformat(text) for text in TIMES + ["9999-12-31 23:59:59.999999"]]
DOUBLES = [-math.inf, -2.5, 0.0, 0.125, 1.5, 300.0, 2.0**100, math.inf, math.nan]
TEXTS = ["A", "a b", "a" * 40 + "b", "z" * 300, "é" * 40, "雪" * 100, "\U0001f600" * 70]
POINT = pa.struct([("x", pa.float64()), ("tag", pa.string())])
# Values are in ascending order.
KINDS = {
    "boolean": (pa.bool_(), [False, True]),
    "tinyint": (pa.int8(), [-128, -1, 5, 127]),
    "smallint": (pa.int16(), [-32768, 0, 7, 32767]),
    "int": (pa.int32(), [-2_000_000_000, -7, 0, 9, 2_000_000_000]),
    "bigint": (pa.int64(), [-(2**63) + 1, -1, 3, 2**53 + 1, 2**63 - 1]),
    "float": (pa.float32(), DOUBLES),
    "double": (pa.float64(), DOUBLES),
    "decimal(9,2)": (pa.decimal128(9, 2), [Decimal(text) for text in ["-9999999.99", "0.00", "1.50", "300.25"]]),
    "decimal(38,2)": (pa.decimal128(38, 2), [Decimal(text) for text in ["-" + "9" * 25 + ".99", "-1.00", "1.50", "1" * 25 + ".01"]]),
    "string": (pa.string(), TEXTS),
    "binary": (pa.binary(), [b"\x00", b"ab", b"\xff" * 300]),
    "date": (pa.date32(), sorted({time.date() for time in TIMES})),
    "timestamp": (pa.timestamp("us", "UTC"), [time.replace(tzinfo=dt.timezone.utc) for time in TIMES]),
    "timestamp_ntz": (pa.timestamp("us"), TIMES),
    "array": (pa.list_(pa.int32()), [[], [None], [1, 2]]),
    "map": (pa.map_(pa.string(), pa.int64()), [[], [("a", None)], [("a", 1), ("b", 2)]]),
    "struct": (POINT, [{"x": -1.5, "tag": None}, {"x": None, "tag": "m"}, {"x": 2.5, "tag": "雪" * 50}]),
    "required": (pa.struct([pa.field("x", pa.float64(), False)]), [{"x": 0.5}, {"x": 1.5}, {"x": 7.0}]),
}
STRUCTS = ("struct", "required")
COMPARISONS = {"=": operator.eq, ">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}


def random_table(rng):
    """The rows, and the kind of each random column."""
    kinds = {f"c{i}": rng.choice(list(KINDS)) for i in range(rng.randint(3, 7))}
    parts = [None, "a", "b c"] if rng.random() < 0.5 else [dt.datetime(2026, 1, day, tzinfo=dt.timezone.utc) for day in (5, 6)]
    columns = {"id": pa.array(range(ROWS), pa.int64()), "note": pa.array(["old"] * ROWS)}
    columns["part"] = pa.array([parts[row % len(parts)] for row in range(ROWS)])
    for name, kind in kinds.items():
        arrow_type, values = KINDS[kind]
        pool = [values[i] for i in sorted(rng.sample(range(len(values)), rng.randint(2, len(values))))]
        nulls = rng.choice([0, 0.2, 0.9])
        cells = [None if rng.random() < nulls else rng.choice(pool) for _ in range(ROWS)]
        cells[LEAST], cells[GREATEST] = pool[0], pool[-1]
        if nulls:
            cells[NULLS] = None
        columns[name] = pa.array(cells, arrow_type)
    return pa.table(columns), kinds


def some(rng, choices):
    """Each choice is taken one time in four, with one of its values."""
    return {key: rng.choice(values) for key, values in choices.items() if rng.random() < 0.25}


COMMON_PROPERTIES = {
    "delta.enableChangeDataFeed": ["true"],
    "delta.checkpointInterval": ["1"],
    "delta.checkpoint.writeStatsAsStruct": ["true", "false"],
    "delta.dataSkippingNumIndexedCols": ["-1", "4", "5"],
}
SPARK_PROPERTIES = {
    **COMMON_PROPERTIES,
    "delta.enableDeletionVectors": ["true"],
    "delta.columnMapping.mode": ["name", "id"],
    "delta.enableRowTracking": ["true"],
    "delta.parquet.compression.codec": ["zstd", "gzip", "lz4_raw", "uncompressed"],
    "delta.parquet.format.version": ["2.12.0"],
}


def write_with_spark(session, path, rows, rng):
    pq.write_table(rows, f"{path}.parquet")
    options = {"compression": ["zstd", "gzip", "lz4", "none"], "parquet.bloom.filter.enabled": ["true"], "parquet.page.row.count.limit": ["7"]}
    layout = rng.choice(["", "", "PARTITIONED BY (part)", "CLUSTER BY (id, note)"])
    properties = {"delta.appendOnly": "false", **some(rng, SPARK_PROPERTIES)}
    if "delta.columnMapping.mode" in properties:  # Spark refuses to create a table with rows under both.
        properties.pop("delta.enableChangeDataFeed", None)
    settings = {"spark.sql.files.maxRecordsPerFile": rng.choice(["0", "35"])}
    settings["spark.databricks.delta.allowArbitraryProperties.enabled"] = "true"
    settings["spark.sql.parquet.outputTimestampType"] = rng.choice(["INT96", "TIMESTAMP_MICROS"])
    settings["spark.databricks.delta.write.utcTimestampPartitionValues"] = rng.choice(["true", "false"])
    for key, value in some(rng, options).items():
        settings["spark.sql.parquet.compression.codec" if key == "compression" else key] = value
    writer = session.newSession()
    for key, value in settings.items():
        writer.conf.set(key, value)
    listed = ", ".join(f"'{key}' = '{value}'" for key, value in properties.items())
    writer.sql(f"CREATE TABLE delta.`{path}` USING delta {layout} TBLPROPERTIES ({listed}) AS SELECT * FROM parquet.`{path}.parquet`")


def write_with_delta_rs(_, path, rows, rng):
    bloom = deltalake.ColumnProperties(bloom_filter_properties=deltalake.BloomFilterProperties(True, ndv=ROWS))
    options = some(rng, {"max_row_group_size": [16], "data_page_row_count_limit": [5], "default_column_properties": [bloom]})
    codec = rng.choice(["SNAPPY", "ZSTD", "GZIP", "LZ4_RAW", "UNCOMPRESSED"])
    properties = deltalake.WriterProperties(compression=codec, write_batch_size=5, **options)
    layout = {"partition_by": rng.choice([None, None, ["part"]]), "configuration": some(rng, COMMON_PROPERTIES)}
    deltalake.write_deltalake(path, rows[:35], writer_properties=properties, **layout)
    deltalake.write_deltalake(path, rows[35:], mode="append", writer_properties=properties)


def write_with_duckdb(_, path, rows, rng):
    os.mkdir(path)
    options = f"COMPRESSION {rng.choice(['snappy', 'zstd', 'gzip', 'lz4_raw'])}, PARQUET_VERSION {rng.choice(['v1', 'v2'])}"
    with database().cursor() as db:
        db.execute("SET TimeZone = 'UTC'")
        for i, part in enumerate([rows[:35], rows[35:]]):
            db.register("part_rows", part)
            db.execute(f"COPY part_rows TO '{path}/{i}.parquet' ({options})")
    deltalake.convert_to_deltalake(path, configuration=some(rng, COMMON_PROPERTIES))


@cache
def database():
    db = duckdb.connect(config={"autoinstall_known_extensions": False, "threads": 1})
    db.load_extension(str(next(Path(duckdb_extension_delta.__path__[0]).rglob("*.duckdb_extension"))))
    db.execute("SET TimeZone = 'UTC'")
    return db


def append_with_duckdb(_, path):
    name = Path(path).name
    row = f"SELECT * REPLACE (5000 AS id) FROM delta_scan('{path}') WHERE id = {LEAST}"
    database().execute(f'ATTACH \'{path}\' AS "{name}" (TYPE delta); INSERT INTO "{name}" {row}')


WRITERS = {
    "Spark": (write_with_spark, lambda session, path: session.sql(f"UPDATE delta.`{path}` SET note = 'last' WHERE id = {LEAST}")),
    "delta-rs": (write_with_delta_rs, lambda _, path: deltalake.DeltaTable(path).update({"note": "'last'"}, predicate=f"id = {LEAST}")),
    "DuckDB": (write_with_duckdb, append_with_duckdb),
}


def create(session, seed, path):
    """Also keeps a copy, on which a fault can be shown to be the engine's own."""
    rng = random.Random(seed)
    rows, kinds = random_table(rng)
    engine = list(WRITERS)[seed % 3]
    WRITERS[engine][0](session, path, rows, rng)
    shutil.copytree(path, f"{path}-before")
    return {"engine": engine, "columns": rows.column_names, "kinds": kinds}


class Filter:
    """A comparison of a column, or of the field x of a struct, with a value. With None it is IS NULL or IS NOT NULL."""

    def __init__(self, column, kind, sign, value):
        self.path = [column, "x"] if kind in STRUCTS and value is not None else [column]
        self.kind = "double" if len(self.path) > 1 else kind
        self.sign, self.value = sign, value

    def __str__(self):
        return f"{self.kind} {'.'.join(self.path)} {self.sign} {str(self.value)[:30]}"

    def passes(self, row, is_nan_greatest):
        cell = row
        for name in self.path:
            cell = cell and cell[name]
        if self.value is None or cell is None:
            return self.value is None and (cell is None) == (self.sign == "=")
        rank = (lambda x: (x != x, x if x == x else 0)) if is_nan_greatest else (lambda x: x)
        return COMPARISONS[self.sign](rank(cell), rank(self.value))

    def sql(self, dialect):
        name, value = ".".join(self.path), self.value
        if value is None:
            return f"{name} IS {'' if self.sign == '=' else 'NOT '}NULL"
        if self.kind == "binary":
            return f"{name} {self.sign} " + (f"unhex('{value.hex()}')" if dialect == "DuckDB" else f"X'{value.hex()}'")
        text = {"inf": "Infinity", "-inf": "-Infinity", "nan": "NaN"}.get(str(value), str(value))
        if self.kind.startswith("timestamp") and dialect == "DataFusion":
            zone = 'Some("UTC")' if self.kind == "timestamp" else "None"
            return f"{name} {self.sign} arrow_cast({pa.scalar(value).value}, 'Timestamp(Microsecond, {zone})')"
        types = {"timestamp": "timestamptz", "timestamp_ntz": "timestamp"} if dialect == "DuckDB" else {}
        return f"{name} {self.sign} CAST('{text}' AS {types.get(self.kind, self.kind)})"

    def expression(self, column, scalar):
        if self.value is None:
            return column.is_null() if self.sign == "=" else ~column.is_null()
        return COMPARISONS[self.sign](column, scalar(pa.array([self.value], KINDS[self.kind][0])))


def filters_for(row, kinds, sign):
    """A filter on each column, which the row passes."""
    found = []
    for name, kind in kinds.items():
        value = row[name] and row[name]["x"] if kind in STRUCTS else row[name]
        if value is None or kind in ("array", "map"):
            found.append(Filter(name, kind, "=" if row[name] is None else ">", None))
        else:
            found.append(Filter(name, kind, sign, value))
    return found


def readers(session, path):
    """Each gives the whole table without filters, and else the ids of the rows that pass them all."""

    builder = cache(lambda: deltalake.QueryBuilder().register("t", deltalake.DeltaTable(path)))
    dataset = cache(lambda: deltalake.DeltaTable(path).to_pyarrow_dataset())
    scan = cache(lambda: pl.scan_delta(path))

    def query(table, filters, dialect):
        where = " AND ".join(each.sql(dialect) for each in filters)
        return f"SELECT id FROM {table} WHERE {where}" if filters else f"SELECT * FROM {table}"

    def data_fusion(filters):
        return pa.table(builder().execute(query("t", filters, "DataFusion")).read_all())

    def pyarrow_dataset(filters):
        conditions = [each.expression(pc.field(*each.path), lambda array: array[0]) for each in filters]
        return dataset().to_table(filter=conditions[0] if filters else None)

    def polars(filters):
        frame = scan()
        for each in filters:
            column = pl.col(each.path[0]).struct.field("x") if len(each.path) > 1 else pl.col(each.path[0])
            frame = frame.filter(each.expression(column, lambda array: pl.lit(pl.from_arrow(array)[0], pl.from_arrow(array).dtype)))
        return frame.collect().to_arrow()

    def spark(filters):
        batches = session.sql(query(f"delta.`{path}`", filters, "Spark"))._collect_as_arrow()
        return pa.Table.from_batches(batches) if batches else pa.table({"id": []})

    db = database()
    return {
        "Spark": spark,
        "DuckDB": lambda filters: db.execute(query(f"delta_scan('{path}')", filters, "DuckDB")).to_arrow_table(),
        "Polars": polars,
        "DataFusion": data_fusion,
        "pyarrow": pyarrow_dataset,
    }


def plain(value):
    """One form for the maps and structs of all readers."""
    if isinstance(value, dict):
        return [plain(item) for item in value.values()]
    if isinstance(value, (list, tuple)):
        return [plain(item) for item in value]
    return value.replace(tzinfo=None) if isinstance(value, dt.datetime) else repr(value)


def fault_of(reader, read, filters, rows):
    """What is wrong with one read and the ids of the rows that it concerns, or None."""
    try:
        found = read(filters).to_pylist()
    except BaseException as error:  # A panic in Rust is not an Exception.
        return failure(error)
    if filters:
        ids = [row["id"] for row in rows if all(each.passes(row, reader != "pyarrow") for each in filters)]
        wrong = set(ids) ^ {row["id"] for row in found}
    else:
        ids = [row["id"] for row in rows]
        cells = lambda table: {(row["id"], str(plain([row[name] for name in rows[0]]))) for row in table}
        wrong = {row_id for row_id, _ in cells(found) ^ cells(rows)}
    return (f"gives {len(found)} rows for {len(ids)}, and errs on {len(wrong)}", wrong) if wrong or len(found) != len(ids) else None


def is_of_null_structs(fault, condition, kinds, rows):
    """DataFusion filters on whatever its buffer holds for the required field of a null struct, also in delta-rs's own files.
    Which of those rows it gives depends on the file's layout, so they cannot be compared with those before."""
    column = condition.path[0]
    return kinds[column] == "required" and fault[1] and fault[1] <= {row["id"] for row in rows if row[column] is None}


def failure(error):
    return f"fails: {' '.join(str(error).split())[:160]}", set()


def check(session, seed, path, expected):
    """`expected` has each row's id, the id of the first table's row that it has its cells from, and the cells that differ."""
    table, kinds = random_table(random.Random(seed))
    before = table.to_pylist()
    after = [{**before[origin], "id": row_id, **changed} for row_id, origin, changed in expected]
    kinds = {**kinds, "id": "bigint", "note": "string", "part": "string" if table["part"].type == pa.string() else "timestamp"}
    random_kinds = {name: kind for name, kind in kinds.items() if name[0] == "c"}
    groups = [filters_for(before[row], random_kinds, sign) for row, sign in [(LEAST, "<="), (GREATEST, ">="), (NULLS, "=")]]
    others = filters_for(before[LEAST], kinds, ">") + filters_for(before[GREATEST], kinds, "=")
    single = [[each] for each in sum(groups, []) + others]
    now, then = readers(session, path), readers(session, f"{path}-before")
    origins = {row_id: origin for row_id, origin, _ in expected}
    faults = []

    def note(who, what, fault, fault_before, is_known=False):
        (text, ids), (text_before, ids_before) = fault, fault_before or (None, None)
        was_there = ids_before is not None and {origins.get(row_id, row_id) for row_id in ids} <= ids_before
        # A read that failed before had no answer to keep.
        was_there = was_there or (text_before or "").startswith("fails")
        faults.append({"who": who, "what": what, "fault": text, "wasThere": was_there or bool(is_known)})

    for reader, read in now.items():
        # Spark takes a while over each query, so it gets the filters of all columns at once.
        for filters in [[]] + (groups if reader == "Spark" else single):
            fault = fault_of(reader, read, filters, after)
            if fault is None:
                continue
            fault_before = fault_of(reader, then[reader], filters, before)
            is_known = reader == "DataFusion" and filters and is_of_null_structs(fault, filters[0], kinds, after)
            note(reader, " AND ".join(map(str, filters)) or "a full scan", fault, fault_before, is_known)
            if not filters:
                break

    engine = list(WRITERS)[seed % 3]

    def write_fault(location):
        try:
            WRITERS[engine][1](session, location)
            return None
        except BaseException as error:
            return failure(error)

    fault = write_fault(path)
    if fault is not None:
        note(engine, "a write", fault, write_fault(f"{path}-before"))
    return faults
