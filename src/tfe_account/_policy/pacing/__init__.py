"""Fill the rate limit without tripping it. docs/rate-limits.md explains the rules."""
