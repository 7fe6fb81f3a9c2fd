"""The records that the daemon would write to the status topic. It also runs inside the last release."""

from pcid_monitor.daemon.partition.status_board import StatusBoard
from pcid_monitor.monitor.sample import SECOND, Sample
from pcid_monitor.settings.loading import settings_from


def status_directions(degrees, interval):
    """For each record, the index of the sample after which it is written, and its `direction_deg`."""
    engine = settings_from({}).new_engine("open")
    board = StatusBoard(engine, is_on=True)
    directions = []
    for index, angle in enumerate(degrees.tolist()):
        engine.take([Sample("sensor", "angle", index * interval * SECOND, angle)])
        board.check(engine.series)
        directions += [(index, status.direction_deg) for _, status in board.take(False)]
    return directions
