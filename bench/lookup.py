"""DuckDB's side of the lookup benchmark: lookup.py inputs FOLDER FACTS KEYS, join FACTS VERSIONS OUT, or digest FOLDER."""

import sys

import duckdb

connection = duckdb.connect(config={"autoinstall_known_extensions": False})
command, *arguments = sys.argv[1:]

if command == "inputs":
    folder, facts = arguments[0], int(arguments[1])
    # Five versions of each key, and five facts for each version, in no order of key or time.
    keys = facts // 25
    prefix = "'CUST-' || " if arguments[2] == "text" else ""
    connection.execute(f"""
        COPY (
          SELECT {prefix}(range // 5) AS customer_id, 'City ' || range AS city,
            make_timestamptz((1767225600 + range % 5 * 6000000 + (hash(range) % 5000000)::BIGINT * (range % 5 > 0)::INT) * 1000000) AS changed_at
          FROM range({keys * 5}) ORDER BY hash(range)
        ) TO '{folder}/changes.parquet';
        COPY (
          SELECT range AS sale_id, {prefix}(hash(range) % {keys})::BIGINT AS customer_id,
            make_timestamptz(1767225600000000 + (hash(-range) % 31536000000000)::BIGINT) AS sold_at,
            (hash(range * 7) % 100000 / 100)::DECIMAL(10, 2) AS amount
          FROM range({facts})
        ) TO '{folder}/facts.parquet'""")
elif command == "join":
    facts, versions, out = arguments
    connection.execute(f"""
        COPY (
          SELECT f.*, d.customer_key FROM '{facts}' f
          ASOF JOIN '{versions}/*.parquet' d ON f.customer_id = d.customer_id AND f.sold_at >= d.valid_from
        ) TO '{out}/facts.parquet'""")
else:
    columns = "sale_id, customer_id, sold_at, amount, customer_key"
    print(*connection.execute(f"SELECT count(*), sum(hash({columns})) FROM '{arguments[0]}/*.parquet'").fetchone())
