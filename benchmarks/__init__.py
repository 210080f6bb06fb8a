"""Benchmarks. Each module's `table` gives one table of docs/benchmarks.md; see `make bench`."""
