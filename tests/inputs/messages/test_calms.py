import msgspec
import pytest

from pcid_monitor.inputs.messages.reader import MessageReader
from pcid_monitor.settings.loading import settings_from

CALM = [None]
MISSING = []


@pytest.mark.parametrize(
    ("least", "expected"),
    [
        ({}, [CALM, [90], [90], [90]]),
        ({"min_speed": 0}, [CALM, [90], [90], MISSING]),
        ({"min_speed": 2}, [CALM, CALM, [90], MISSING]),
    ],
)
def test_a_speed_of_0_is_a_calm_with_or_without_min_speed(least, expected):
    settings = settings_from({"input": {"channels": {"wind": {"angle": "angle", "speed": "speed", **least}}}})
    reader = MessageReader(settings.input, None)
    messages = [{"sensor": "vane", "time": 1_700_000_000, "angle": 90, "speed": speed} for speed in (0, 1, 5, None)]
    samples = [reader.read(msgspec.json.encode(message)).samples for message in messages]
    assert [[sample.degrees for sample in of_message] for of_message in samples] == expected
