"""`pcid-monitor demo`."""

import signal
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from pcid_monitor.cli.terminal import say
from pcid_monitor.errors import ServiceError

if TYPE_CHECKING:
    from pcid_monitor.monitor.sample import Sample


def demo(
    duration: Annotated[float, Option(min=0, help="Seconds that the buoys send for; 0 is until Ctrl-C.")] = 45,
    port: Annotated[int, Option(min=0, max=65535, help="The HTTP port; 0 takes a free one.")] = 0,
    send_to: Annotated[
        str | None, Option(metavar="FILE", help="Only run the buoys, sending to the broker of these settings.")
    ] = None,
) -> None:
    """Run a local broker, simulated buoys with known changes and the daemon, and print the events."""
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: sys.exit(0))
    with ExitStack() as cleanup, suppress(KeyboardInterrupt):
        if send_to:
            _send_buoys(send_to, duration)
        else:
            _run_everything(cleanup, duration, port)


def _buoys(stop: threading.Event, duration: float) -> Iterator["Sample"]:
    from pcid_monitor.local.buoys import simulate

    if duration:
        timer = threading.Timer(duration, stop.set)
        timer.daemon = True
        timer.start()
    yield from simulate(stop, lambda what: say(f"  (simulated: {what})"))


def _send_buoys(config: str, duration: float) -> None:
    from pcid_monitor.broker.send_samples import send_samples
    from pcid_monitor.observe.logs import configure_logs
    from pcid_monitor.settings.loading import load_settings

    settings = load_settings(config)
    configure_logs(settings.log)
    send_samples(settings, _buoys(threading.Event(), duration))


def _run_everything(cleanup: ExitStack, duration: float, port: int) -> None:
    from pcid_monitor.daemon.process import Process
    from pcid_monitor.local.broker import Broker
    from pcid_monitor.local.buoys import GROUP
    from pcid_monitor.local.demo import run_in_process, run_through_kafka
    from pcid_monitor.observe.logs import configure_logs
    from pcid_monitor.report.tables import event_line
    from pcid_monitor.settings.tree import HttpSettings, KafkaSettings, LogSettings, Settings, TopicSettings

    configure_logs(LogSettings(level="warning"))
    broker = Broker(Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="pcid-demo-"))))
    cleanup.callback(broker.kill)  # Its data is thrown away, so there is nothing to shut down cleanly.
    say("Starting Apache Kafka on loopback...")
    try:
        broker.start()
        connect = run_through_kafka
        say(f"Kafka:       {broker.address}")
    except ServiceError as error:
        connect = run_in_process
        say(f"Running without Kafka, on an in-process source: {error}")
    kafka, topics = KafkaSettings(broker.address), TopicSettings(partitions=2, segments="segments", status="directions")
    process = Process(Settings(kafka=kafka, topics=topics, groups=(GROUP,), http=HttpSettings(port=port)))
    process.stop_on_signals()
    with process.serving() as url:
        say(f"Metrics:     {url}/metrics")
        say(f"Status page: {url}/")
        say(f"Three buoys send for {duration:g} s. Ctrl-C stops sooner." if duration else "Ctrl-C stops the demo.")
        say("The first run compiles the kernels, which takes a few seconds more.")
        connect(process, _buoys(process.liveness.stop, duration), lambda event: print(event_line(event), flush=True))
