__version__ = "0.6.0"
"""The version of the package."""
