"""Keeps a table of segments. Usage: python segments_to_sqlite.py BROKER TOPIC DATABASE"""

import json
import sqlite3
import sys

from kafka import KafkaConsumer

COLUMNS = ("id", "sensor", "channel", "start_time", "end_time", "samples", "mean_deg", "resultant_length")

broker, topic, path = sys.argv[1:]
database = sqlite3.connect(path)
database.execute(f"CREATE TABLE IF NOT EXISTS segments ({', '.join(COLUMNS)}, PRIMARY KEY (id))")
consumer = KafkaConsumer(
    topic,
    bootstrap_servers=broker,
    group_id="segments-to-sqlite",
    isolation_level="read_committed",
    auto_offset_reset="earliest",
    enable_auto_commit=False,
)
while True:
    rows = [json.loads(record.value) for records in consumer.poll(1000).values() for record in records]
    if rows:
        with database:  # The id is the key, so a row that is read again after a crash changes nothing.
            database.executemany(f"INSERT OR IGNORE INTO segments VALUES (:{', :'.join(COLUMNS)})", rows)
        consumer.commit()
