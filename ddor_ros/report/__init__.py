"""Summaries and figures of designs and runs."""
