"""Has Maven resolve Apache Kafka's jars into the user's cache."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from pcid_monitor.errors import ServiceError

KAFKA_VERSION = "4.3.1"
_ARTIFACTS = (f"org.apache.kafka:kafka_2.13:{KAFKA_VERSION}", "org.slf4j:slf4j-simple:1.7.36")
_MAVEN_SECONDS = 600
_MOST_OUTPUT_CHARACTERS = 600


class MissingTool(ServiceError):
    """Java or Maven is needed, and is not installed."""


def kafka_classpath() -> str:
    """Returns the Java class path of Kafka's jars, after fetching them if they are not in the cache."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "pcid-monitor")
    jars = cache / f"kafka-{KAFKA_VERSION}"
    if not shutil.which("java"):
        raise MissingTool("the local broker needs Java 17 or later, and `java` was not found")
    if not jars.is_dir():
        if not shutil.which("mvn"):
            raise MissingTool("the local broker needs Maven to fetch Kafka, and `mvn` was not found")
        _fetch_jars(jars)
    return str(jars / "*")


def _fetch_jars(jars: Path) -> None:
    """Fetches the jars into the folder `jars`, which appears whole or not at all."""
    print(f"Fetching Apache Kafka {KAFKA_VERSION} with Maven, once...", file=sys.stderr, flush=True)
    jars.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=jars.parent) as project:
        Path(project, "pom.xml").write_text(_pom())
        _run_maven(project)
        try:
            Path(project, "jars").rename(jars)
        except OSError:
            if not jars.is_dir():  # If it is there, another process was quicker.
                raise


def _pom() -> str:
    """Returns a Maven project that does nothing but depend on the artifacts."""
    dependencies = ""
    for artifact in _ARTIFACTS:
        group, name, version = artifact.split(":")
        dependencies += (
            f"<dependency><groupId>{group}</groupId><artifactId>{name}</artifactId>"
            f"<version>{version}</version></dependency>"
        )
    return (
        "<project><modelVersion>4.0.0</modelVersion><groupId>pcid</groupId><artifactId>broker</artifactId>"
        f"<version>1</version><dependencies>{dependencies}</dependencies></project>"
    )


def _run_maven(project: str) -> None:
    """Has Maven copy the dependencies of the project in this folder to its subfolder `jars`."""
    command = ["mvn", "-B", "-q", "dependency:copy-dependencies", "-DoutputDirectory=jars"]
    try:
        maven = subprocess.run(command, cwd=project, capture_output=True, text=True, timeout=_MAVEN_SECONDS)
    except subprocess.TimeoutExpired:
        raise ServiceError(f"Maven did not fetch Kafka within {_MAVEN_SECONDS} s") from None
    if maven.returncode != 0:
        output = (maven.stdout + maven.stderr).strip()
        raise ServiceError(f"Maven could not fetch Kafka: {output[:_MOST_OUTPUT_CHARACTERS]}")
