"""The one Spark of a test run, tuned for tiny tables and started on first use."""

import glob
import os
import socket
import threading

import pyarrow as pa

from plain import encode_table

SETTINGS = {
    "spark.master": "local[2]",
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.driver.memory": "3g",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.ui.retainedJobs": "10",
    "spark.ui.retainedStages": "10",
    "spark.log.level": "OFF",
    "spark.plugins": "org.apache.spark.sql.connect.SparkConnectPlugin",
    "spark.connect.grpc.binding.address": "127.0.0.1",
    "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension",
    "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
    "spark.sql.session.timeZone": "UTC",
    "spark.sql.shuffle.partitions": "1",
    "spark.sql.adaptive.enabled": "false",
    "spark.sql.codegen.wholeStage": "false",
    # On tiny tables, generating code takes a quarter of Spark's time.
    "spark.sql.codegen.factoryMode": "FALLBACK" if os.environ.get("LAKEMERGE_FULL") else "NO_CODEGEN",
    "spark.sql.codegen.cache.maxEntries": "2000",
    "spark.sql.artifact.isolation.enabled": "false",
    "spark.sql.ui.retainedExecutions": "5",
    "spark.sql.ui.explainMode": "simple",
    "spark.sql.sources.parallelPartitionDiscovery.parallelism": "2",
    "spark.databricks.delta.snapshotPartitions": "1",
    "spark.default.parallelism": "1",
}
JVM_OPTIONS = "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=400m -XX:+UseSerialGC -Xms1g -Ddelta.log.cacheSize=30"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class SparkPeer:
    def __init__(self, jar_folder, work_folder):
        self.jar_folder = jar_folder
        self.work_folder = work_folder
        self.lock = threading.Lock()
        self.root = None

    def started(self):
        with self.lock:
            self.root = self.root or self.start()
            return self.root

    def start(self):
        from pyspark.logger import PySparkLogger
        from pyspark.sql import SparkSession

        PySparkLogger.getLogger("SQLQueryContextLogger").disabled = True
        settings = {
            **SETTINGS,
            "spark.driver.extraClassPath": os.pathsep.join(sorted(glob.glob(f"{self.jar_folder}/*.jar"))),
            "spark.driver.extraJavaOptions": f"{JVM_OPTIONS} -Duser.timezone=UTC -Djava.io.tmpdir={self.work_folder}",
            "spark.connect.grpc.binding.port": str(free_port()),
            "spark.sql.warehouse.dir": f"{self.work_folder}/warehouse",
        }
        return SparkSession.builder.config(map=settings).getOrCreate()

    def stop(self):
        if self.root:
            jvm = self.root.sparkContext._gateway.proc
            jvm.kill()
            jvm.wait()

    def connect_url(self):
        return f"sc://127.0.0.1:{self.started().conf.get('spark.connect.grpc.binding.port')}"

    def session(self, conf):
        """A session of the caller's own, so that settings and temporary views do not reach other tests."""
        session = self.started().newSession()
        for name, value in conf.items():
            session.conf.set(name, value)
        return session

    def run(self, statements, conf, stopOnError):
        session = self.session(conf)
        outcomes = []
        for statement in statements:
            outcomes.append(outcome_of(session, statement))
            if stopOnError and "error" in outcomes[-1]:
                break
        return outcomes


def outcome_of(session, statement):
    from py4j.protocol import Py4JJavaError
    from pyspark.errors import PySparkException

    try:
        frame = session.sql(statement)
        columns = [{"name": field.name, "type": field.dataType.simpleString()} for field in frame.schema]
        return {"columns": columns, "rows": encode_table(arrow_of(frame)) if columns else encode_table(None)}
    except Py4JJavaError as error:
        return {"error": describe(error.java_exception)}
    except PySparkException as error:
        if getattr(error, "_origin", None) is None:
            raise
        return {"error": describe(error._origin)}


def arrow_of(frame):
    try:
        return frame.toArrow()
    except pa.ArrowInvalid:
        # toArrow ends with a cast that refuses the fields of a null struct, as in the result of OPTIMIZE.
        return pa.Table.from_batches(frame._collect_as_arrow())


def describe(throwable):
    """The first error class in a chain of Java exceptions, or else the Java class of the root cause."""
    from py4j.protocol import Py4JError

    while True:
        try:
            condition = throwable.getCondition()
        except Py4JError:
            condition = None
        cause = throwable.getCause()
        if condition not in (None, "TASK_WRITE_FAILED") or cause is None:
            name = condition or throwable.getClass().getName()
            return {"errorClass": name, "message": (throwable.getMessage() or "")[:2000]}
        throwable = cause
