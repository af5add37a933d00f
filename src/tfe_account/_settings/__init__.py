"""Where to connect, as whom, and by what route: from arguments, variables and files."""
