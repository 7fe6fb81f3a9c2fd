"""Small tools that any layer may use: sections of settings, HTTP requests and optional libraries."""
