"""Event loops, threads, forks and clean-up. Nothing here knows of the API."""
