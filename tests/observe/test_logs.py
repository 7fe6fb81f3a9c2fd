import subprocess
import sys

CHATTY_CLIENT = """
import logging, threading, time
from pcid_monitor.observe.logs import configure_logs, log_last
from pcid_monitor.settings.tree import LogSettings

def chatter():
    while True:
        logging.getLogger("kafka.producer").critical("cancelled")

configure_logs(LogSettings())
threading.Thread(target=chatter, daemon=True).start()
time.sleep(0.05)
log_last("the cause")
time.sleep(0.05)
"""


def test_the_cause_of_an_exit_stays_the_last_line_while_other_threads_log():
    result = subprocess.run([sys.executable, "-c", CHATTY_CLIENT], capture_output=True, text=True, check=True)
    *_, before, last = result.stderr.splitlines()
    assert before.endswith("cancelled")
    assert last.endswith("ERROR   the cause")
