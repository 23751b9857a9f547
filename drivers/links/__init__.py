"""Transports: blocking ports, and the `Link` that makes one safe to use from asyncio."""
