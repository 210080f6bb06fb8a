"""Coupled joints, and changing loads."""
