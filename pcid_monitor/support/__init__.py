"""Small tools that any layer may use: sections of settings, HTTP requests, optional libraries and memory."""
