"""One module a message format. Each turns bytes into lists and dicts, for the mapping to read."""
