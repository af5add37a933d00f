"""One HTTP attempt. This is the only layer of the client that uses aiohttp."""
