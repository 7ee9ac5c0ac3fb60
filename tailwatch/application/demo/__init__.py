"""The sample fund of `tailwatch demo`."""
