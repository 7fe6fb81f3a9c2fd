"""kafka-python makes a class for each version of a response at its first use, with no lock, and registers it weakly.

When two clients' threads make the same one, the registered class may be the one that nothing keeps. Once that is
collected, no client of the process can read such a response again.
"""

from kafka.protocol.api_message import ApiMessage


def make_response_classes() -> None:
    """Makes the class of every version of every response. Call it before any client has a thread."""
    for message in ApiMessage.__subclasses__():
        if not message.is_request():
            for version in range(message.max_version + 1):
                message[version]  # Indexing makes the class.
