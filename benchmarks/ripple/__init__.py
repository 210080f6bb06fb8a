"""Ripple over an angle, and repeating cycles."""
