"""Fill the rate limit without tripping it. docs/architecture.md explains the rules."""
