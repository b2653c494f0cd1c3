"""Genlock controller. `genlock.help()` lists the commands."""

__version__ = "0.1.0"
