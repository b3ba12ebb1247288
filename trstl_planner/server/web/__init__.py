"""The web server's own process. It is the one importer of aiohttp."""
