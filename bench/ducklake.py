"""Opens a DuckLake that lies in one folder. The harness installs the extension, so DuckDB downloads nothing."""

from glob import glob


def attach(db, folder):
    (extension,) = glob("ducklake/**/ducklake.duckdb_extension", recursive=True)
    db.sql(f"SET autoinstall_known_extensions = false; LOAD '{extension}'")
    db.sql(f"ATTACH 'ducklake:{folder}/catalog.ducklake' AS lake (DATA_PATH '{folder}/data', OVERRIDE_DATA_PATH true)")
