"""One function for each study: adapt, search, verify, wrap."""
